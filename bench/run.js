// Measures the linker beside Emscripten's loader and the engine's floor. Name sections to run only those.
import { execFileSync } from "node:child_process";
import { cpus } from "node:os";
import { fileURLToPath } from "node:url";
import * as fixtures from "./fixtures.js";
import { browserSize } from "./size.js";
import { median, once } from "./timing.js";

const SAMPLE = fileURLToPath(new URL("sample.js", import.meta.url));
const ROUNDS = Number(process.env.ROUNDS ?? 9);
/** For samples that are themselves medians of many calls. */
const FEW_ROUNDS = 3;

/** The median of each case over fresh processes. The cases take turns, so that drift treats them alike. */
function measure(cases, rounds = ROUNDS) {
  const samples = Object.entries(cases).map(([name, sample]) => [name, sample, []]);
  for (let round = 0; round < rounds; round++) {
    for (const [, [file, name, ...args], values] of samples) {
      const command = ["--expose-gc", SAMPLE, file, name, ...args.map((arg) => JSON.stringify(arg))];
      values.push(JSON.parse(execFileSync(process.execPath, command, { encoding: "utf8" })));
    }
  }
  const summarise = (values) =>
    typeof values[0] === "number"
      ? median(values)
      : Object.fromEntries(
          Object.keys(values[0]).map((key) => [key, median(values.map((value) => value[key]))]),
        );
  return Object.fromEntries(samples.map(([name, , values]) => [name, summarise(values)]));
}

const number = (value) => Number(value.toPrecision(3)).toLocaleString("en");
const [ms, ns, times] = [" ms", " ns", "×"].map((unit) => (value) => number(value) + unit);
const row = (...cells) => console.log(`| ${cells.join(" | ")} |`);
const verdict = (text, met) => `${text}: ${met ? "met" : "**missed**"}`;
const pairOf = (count) => [fixtures.provider(count), fixtures.consumer(count)];

function loadRow(work, { ours, emscripten, floor }, target) {
  const ratio = emscripten / ours;
  row(
    work,
    ms(ours),
    ms(emscripten),
    ms(floor),
    verdict(`${times(ratio)} as fast, for ${target > 1 ? `${target}×` : "more than 1×"}`, ratio >= target),
  );
}

const sections = {
  load() {
    for (const [count, target] of [
      [10_000, 3],
      [100, 1],
    ]) {
      const side = (name) => ["load", "pair", name, count, ...pairOf(count)];
      const cases = {
        ours: side("ours"),
        emscripten: side("emscripten"),
        floor: ["load", "pairFloor", ...pairOf(count)],
      };
      loadRow(
        `First load: ${number(count)} functions and data symbols, then their importer`,
        measure(cases),
        target,
      );
    }
  },
  grammar() {
    const cases = Object.fromEntries(
      ["ours", "emscripten", "floor"].map((side) => [side, ["load", "grammar", side]]),
    );
    loadRow("First load: tree-sitter's JavaScript grammar", measure(cases, 2 * ROUNDS + 1), 1);
  },
  dlsym() {
    const side = (name, count, calls) => ["load", "lookUp", name, count, fixtures.provider(count), calls];
    const cases = {
      large: side("ours", 10_000, 1000),
      small: side("ours", 100, 1000),
      emscripten: side("emscripten", 10_000, 10),
    };
    const { large, small, emscripten } = measure(cases, FEW_ROUNDS);
    row(
      "`dlsym` among 20,000 symbols",
      ns(large),
      ns(emscripten),
      "",
      verdict(`${times(emscripten / large)} as fast, for 100×`, emscripten / large >= 100),
    );
    row(
      "`dlsym` among 200 symbols",
      ns(small),
      "",
      "",
      verdict(`the large takes ${times(large / small)}, for flat`, large / small < 1.25),
    );
  },
  calls() {
    const [callee, caller] = [fixtures.callee(), fixtures.caller()];
    const cases = {
      between: ["calls", "between", callee, caller],
      raw: ["calls", "fromHost", "raw", callee],
      bound: ["calls", "fromHost", "bound", callee],
      typed: ["typed", "marshalling", fixtures.typed()],
    };
    const { between, raw, bound, typed } = measure(cases, FEW_ROUNDS);
    const against = (work, time, floor, goal, most) =>
      row(
        work,
        ns(time),
        "",
        ns(floor),
        verdict(`${times(time / floor)} the floor, for ${goal}`, time / floor <= most),
      );
    against("A call between objects", between.direct, between.floor, "the same", 1.15);
    against("The same through a stub", between.stub, between.floor, "2.5×", 2.5);
    against("A numeric call through `bind`", bound, raw, "1.2×", 1.2);
    against("A string through `bind`; the floor is by hand", typed.string, typed.stringByHand, "1.5×", 1.5);
    against("A struct in and out; the floor is by hand", typed.struct, typed.structByHand, "1.5×", 1.5);
  },
  threads() {
    const library = fixtures.churner();
    const malloc = (threads, count) => ["threads", "malloc", library, threads, count];
    const cases = {
      plain: malloc(false, 1),
      one: malloc(true, 1),
      four: malloc(true, 4),
      create: ["threads", "create", library],
    };
    const { plain, one, four, create } = measure(cases, FEW_ROUNDS);
    row("`malloc` and `free` with `threads`, on one thread", ns(one), "", ns(plain), "");
    row("The same on four at once", ns(four), "", ns(plain), "");
    row("`pthread_create` and `pthread_join`", ms(create / 1e6), "", "", "");
  },
  scale() {
    const cases = {
      "symbols: 2,000 to 20,000": [1000, 10_000].map((count) => [
        "scale",
        "symbols",
        count,
        ...pairOf(count),
      ]),
      "objects: 100 to 1,000": [100, 1000].map((count) => ["scale", "objects", count]),
    };
    for (const [name, [few, many]] of Object.entries(cases)) {
      const { small, large } = measure({ small: few, large: many });
      const [time, memory] = [large.time / small.time, large.memory / small.memory];
      const result = verdict(
        `${times(time)} the time and ${times(memory)} the memory, for 12×`,
        Math.max(time, memory) <= 12,
      );
      row(`Ten times the ${name}`, `${ms(small.time)} to ${ms(large.time)}`, "", "", result);
    }
  },
  reopen() {
    const { time, compiles } = measure({ only: ["load", "reopen", fixtures.provider(10_000)] }).only;
    row(
      "Reopening the large library",
      ms(time),
      "",
      "",
      verdict(`${compiles} compiles with another list too, for none`, compiles === 0),
    );
  },
  size() {
    const { script, core } = browserSize();
    const kilobytes = (bytes) => `${number(bytes / 1000)} KB`;
    row(
      "Browser entry and core, gzipped",
      `${kilobytes(script)} + ${kilobytes(core)}`,
      "",
      "",
      verdict(`${kilobytes(script + core)}, for 50 KB`, script + core <= 50_000),
    );
  },
  async start() {
    const hello = fixtures.hello();
    const { empty, program } = measure({
      empty: ["start", "startUp", null],
      program: ["start", "startUp", hello],
    });
    row("Importing the package", ms(empty.importing), "", "", "");
    row("The first `createLinker()`", ms(empty.time), "", "", "");
    row("`createLinker` and `run` of a C program with libc", ms(program.time), "", "", "");
    const commands = [
      [fixtures.CLI, "run", hello],
      ["-e", "0"],
    ].map((args) => ({ args, times: [] }));
    for (let round = 0; round < ROUNDS; round++) {
      for (const { args, times } of commands)
        times.push((await once(() => execFileSync(process.execPath, args)))[0]);
    }
    row(
      "`wasm-rtld run` of the same, beside `node -e 0`",
      ms(median(commands[0].times)),
      "",
      ms(median(commands[1].times)),
      "",
    );
  },
};

console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0].model}\n`);
row("Work", "wasm-rtld", "Emscripten", "Floor", "Against the target");
row(...Array(5).fill("---"));
const wanted = process.argv.slice(2);
for (const name of wanted.length > 0 ? wanted : Object.keys(sections)) await sections[name]();
