// Measures the linker beside its peers and the engine's floor. Name sections to run only those.
import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { cpus } from "node:os";
import { fileURLToPath } from "node:url";
import { installed } from "../test/support/tree-sitter.js";
import * as fixtures from "./fixtures.js";
import { FEW_ROUNDS, heading, kilobytes, measure, megabytes, ms, ns, number, ratio, row } from "./measure.js";
import { GRAMMARS } from "./published.js";
import { browserSize } from "./size.js";
import { once } from "./timing.js";

const pairOf = (count) => [fixtures.provider(count), fixtures.consumer(count)];
const realWork = () => ({
  grammars: { title: "Four grammars", files: GRAMMARS.map(({ path }) => installed(path)) },
  extensions: { title: "Six PGlite extensions", files: fixtures.extensions() },
  // Emscripten has no shared libc++, and its main module is loaded before the timing.
  cxx: { title: "A C++ plugin and its libraries", files: [fixtures.cxxPlugin()], sides: ["ours", "floor"] },
});
const field = (sides, key) =>
  Object.fromEntries(Object.entries(sides).map(([side, samples]) => [side, samples[key]]));

const sections = {
  async load() {
    for (const count of [10_000, 100]) {
      const side = (name) => ["load", "pair", name, count, ...pairOf(count)];
      const cases = {
        ours: side("ours"),
        peer: side("emscripten"),
        floor: ["load", "pairFloor", ...pairOf(count)],
      };
      row(
        `First load: ${number(count)} functions and data symbols, then their importer`,
        ms,
        await measure(cases),
      );
    }
    const { ours } = await measure({ ours: ["load", "reopen", fixtures.provider(10_000)] });
    row(`Reopening the large library, with ${Math.max(...ours.compiles)} compiles`, ms, { ours: ours.time });
  },
  async real() {
    const { grammars, extensions, cxx } = realWork();
    const floorOf = (files) => ["load", "floor", files];
    const withPeer = (name, { files }) => ({
      ours: ["load", name, "ours", files],
      peer: ["load", name, "peer", files],
      floor: floorOf(files),
    });
    row(grammars.title, ms, await measure(withPeer("grammars", grammars)));
    row(extensions.title, ms, await measure(withPeer("extensions", extensions)));
    const libraries = ["libc++.so", "libc.so"].map((name) =>
      fileURLToPath(import.meta.resolve(`wasm-rtld/lib/${name}`)),
    );
    const cases = { ours: ["load", "cxx", ...cxx.files], floor: floorOf([...cxx.files, ...libraries]) };
    row(cxx.title, ms, await measure(cases));
  },
  async browsers() {
    const { BROWSERS, sampleIn } = await import("./browser/driver.js");
    for (const browser of process.env.BROWSERS?.split(",") ?? Object.keys(BROWSERS))
      for (const [work, { title, files, sides = ["ours", "peer", "floor"] }] of Object.entries(realWork())) {
        const cases = sides.map((side) => [side, () => sampleIn(browser, work, side, files)]);
        const samples = await measure(Object.fromEntries(cases));
        for (const cache of ["cold", "warm"])
          row(`${title} in ${browser}, ${cache}`, ms, field(samples, cache));
      }
  },
  async pages() {
    const { BROWSERS } = await import("./browser/driver.js");
    const { buildPages, LINKS, samplePage } = await import("./browser/pages.js");
    const pages = await buildPages();
    for (const browser of process.env.BROWSERS?.split(",") ?? Object.keys(BROWSERS))
      for (const link of Object.keys(LINKS)) {
        const side = (name) => () => samplePage(browser, pages[name], link);
        const samples = await measure({ ours: side("ours"), peer: side("peer") });
        for (const cache of ["cold", "warm"])
          row(`A prelinked page in ${browser}, on ${link}, ${cache}`, ms, field(samples, cache));
        if (link === "loopback") row("What it fetches, gzipped", kilobytes, field(samples, "bytes"));
      }
  },
  async dlsym() {
    const side = (name, count, calls) => ["load", "lookUp", name, count, fixtures.provider(count), calls];
    const cases = {
      ours: side("ours", 10_000, 1000),
      peer: side("emscripten", 10_000, 10),
      few: side("ours", 100, 1000),
    };
    const { ours, peer, few } = await measure(cases, FEW_ROUNDS);
    row("`dlsym` among 20,000 symbols", ns, { ours, peer });
    row("`dlsym` among 200 symbols", ns, { ours: few });
  },
  async calls() {
    const [callee, caller] = [fixtures.callee(), fixtures.caller()];
    const cases = {
      between: ["calls", "between", callee, caller],
      audited: ["calls", "audited", callee, caller, fixtures.auditor()],
      raw: ["calls", "fromHost", "raw", callee],
      bound: ["calls", "fromHost", "bound", callee],
      typed: ["typed", "marshalling", fixtures.typed()],
      entry: ["typed", "throughPointer", "raw", callee],
      pointer: ["typed", "throughPointer", "typed", callee],
      field: ["typed", "field"],
    };
    const { between, audited, raw, bound, typed, entry, pointer, field } = await measure(cases, FEW_ROUNDS);
    row("A call between objects", ns, { ours: between.direct, floor: between.floor });
    row("The same through a stub", ns, { ours: between.stub, floor: between.floor });
    row("The same, audited and left alone", ns, { ours: audited.alone, floor: audited.direct });
    row("The same, wrapped by `audit`", ns, { ours: audited.script, floor: audited.scriptByHand });
    row("The same, wrapped by `LD_AUDIT`", ns, { ours: audited.c, floor: audited.direct });
    row("A numeric call through `bind`", ns, { ours: bound, floor: raw });
    row("A string through `bind`", ns, { ours: typed.string, floor: typed.stringByHand });
    row("A struct in and out", ns, { ours: typed.struct, floor: typed.structByHand });
    row("A call through `functionAt`", ns, { ours: pointer, floor: entry });
    row("A field through `view`, read and written", ns, { ours: field.view, floor: field.byHand });
  },
  async threads() {
    const library = fixtures.churner();
    const malloc = (threads, count) => ["threads", "malloc", library, threads, count];
    const frames = (threads) => ["calls", "frames", fixtures.recursive(), threads];
    const cases = {
      plain: malloc(false, 1),
      one: malloc(true, 1),
      four: malloc(true, 4),
      create: ["threads", "create", library],
      checked: frames(true),
      unchecked: frames(false),
    };
    const { plain, one, four, create, checked, unchecked } = await measure(cases, FEW_ROUNDS);
    row("`malloc` and `free` with `threads`, on one thread", ns, { ours: one, floor: plain });
    row("The same on four at once", ns, { ours: four, floor: plain });
    row("`pthread_create` and `pthread_join`", ms, { ours: create.map((time) => time / 1e6) });
    row("A call that has a stack frame, with the check of `threads`", ns, {
      ours: checked,
      floor: unchecked,
    });
  },
  async scale() {
    const cases = {
      "symbols, 2,000 to 20,000": [1000, 10_000].map((count) => [
        "scale",
        "symbols",
        count,
        ...pairOf(count),
      ]),
      "objects, 100 to 1,000": [100, 1000].map((count) => ["scale", "objects", count]),
    };
    for (const [name, [few, many]] of Object.entries(cases)) {
      const { small, large } = await measure({ small: few, large: many }, FEW_ROUNDS);
      const growth = `${ratio(large.time, small.time)} the time, ${ratio(large.memory, small.memory)} the memory`;
      row(`Ten times the ${name}: ${growth}`, ms, { ours: large.time });
    }
  },
  async files() {
    const library = fixtures.fileWork();
    const side = (name) => ["files", "calls", name, library];
    const sides = await measure({ ours: side("mount"), floor: side("node:wasi") }, FEW_ROUNDS);
    const rows = {
      write_large: "a write of 64 KB",
      write_small: "a write of 100 bytes",
      examine_top: "`stat`",
      examine: "`stat` in a subdirectory",
      list: "an entry of a listing",
    };
    for (const [name, title] of Object.entries(rows))
      row(`On a mount, with \`node:wasi\` as the floor: ${title}`, ns, field(sides, name));
    for (const place of ["memory", "mount"]) {
      const many = (count) => ["files", "many", place, library, count];
      const { small, large } = await measure({ small: many(1000), large: many(10_000) }, FEW_ROUNDS);
      row(
        `Ten times the files and appends, 1,000 to 10,000, in ${place === "mount" ? "a mount" : place}: ${ratio(large, small)} the time`,
        ms,
        { ours: large },
      );
    }
  },
  async sandbox() {
    const sides = await measure({
      ours: ["sandbox", "twenty", "ours", fixtures.shout()],
      peer: ["sandbox", "twenty", "extism", fixtures.shoutForExtism()],
    });
    row("Sandbox: the first start, to its first result", ms, field(sides, "first"));
    row("Sandbox: a later start", ms, field(sides, "later"));
    row("Sandbox: memory of twenty", megabytes, field(sides, "memory"));
    row("Sandbox: one call", ms, field(sides, "call"));
    const { only } = await measure({ only: ["sandbox", "resets", fixtures.shout()] }, 1);
    row("Sandbox: a reset", ms, { ours: only.reset });
    row("Sandbox: a reset after a timeout", ms, { ours: only.revival });
    row("Sandbox: a fork", ms, { ours: only.fork });
    row("Sandbox: growth over a thousand resets", megabytes, { ours: only.resetGrowth });
    row(`Sandbox: growth over a hundred timeouts, with ${only.workers} more threads`, megabytes, {
      ours: only.timeoutGrowth,
    });
  },
  async tenants() {
    const [plugin, extism] = [fixtures.shoutWithLibc(), fixtures.shoutForExtism()];
    const cases = {
      caller: ["tenants", "forks", "caller", plugin],
      pool: ["tenants", "forks", "pool", plugin],
      peer: ["sandbox", "twenty", "extism", extism],
      mark: ["sandbox", "extismInPlace", extism],
      heap: ["tenants", "largeReset", plugin],
      buffer: ["tenants", "largeBuffer", plugin],
    };
    const { peer, mark, heap, buffer, ...places } = await measure(cases, FEW_ROUNDS);
    for (const [place, title] of [
      ["caller", "on the caller's thread"],
      ["pool", "in a pool"],
    ]) {
      row(`A fork ${title}, to its first result`, ms, {
        ours: places[place].time,
        peer: peer.later,
        floor: mark.time,
      });
      row(`Memory for each of 1,000 forks ${title}`, kilobytes, {
        ours: places[place].memory,
        peer: peer.memory.map((all) => all / 20),
        floor: mark.memory,
      });
    }
    row("A reset with a heap of 64 MB and one page changed", ms, { ours: heap.reset, floor: heap.copy });
    row("A sandbox's call with a `buffer` of 32 MB", ms, { ours: buffer.call, floor: buffer.copy });
  },
  async fuel() {
    const { zlib, lua } = await fixtures.realPrograms();
    for (const [title, work, file] of [
      ["zlib's deflate", "deflate", zlib],
      ["A Lua script", "lua", lua],
    ]) {
      const cases = { ours: ["fuel", work, file, true], floor: ["fuel", work, file, false] };
      row(`${title}, with fuel`, ms, await measure(cases, FEW_ROUNDS));
    }
  },
  async heap() {
    const { lua } = await fixtures.realPrograms();
    for (const [title, script] of [
      ["A Lua script", "mixed"],
      ["Lua that only builds trees", "trees"],
    ]) {
      const cases = { ours: ["heap", "lua", lua, script, true], floor: ["heap", "lua", lua, script, false] };
      row(`${title}, with checkHeap`, ms, await measure(cases, FEW_ROUNDS));
    }
  },
  async images() {
    for (const { name, title, files, image } of await fixtures.imageWorks()) {
      const [note] = (await measure({ note: ["images", "save", name, files, image] }, 1)).note;
      const cases = {
        cold: ["images", "cold", name, files],
        ours: ["images", "restore", name, image, note],
        floor: ["images", "floor", image],
      };
      const { cold, ours, floor } = await measure(cases, FEW_ROUNDS);
      row(`${title}: from an image to the first result, with a cold start as the peer`, ms, {
        ours: ours.toResult,
        peer: cold.time,
      });
      row(`${title}: restoring alone`, ms, { ours: ours.time, floor: floor.time });
      row("The same in processor time", ms, { ours: ours.processor, floor: floor.processor });
    }
  },
  async attach() {
    const beside = (name, ...args) => ({
      ours: ["attach", name, true, ...args],
      floor: ["attach", name, false, ...args],
    });
    row("Pyodide's start, attached and alone", ms, await measure(beside("start", "pyodide"), FEW_ROUNDS));
    row("PGlite's start, attached and alone", ms, await measure(beside("start", "pglite"), FEW_ROUNDS));
    // `npm run test:attach` installs it.
    const sqlite = new URL(
      "../test-outside/attach/node_modules/@sqlite.org/sqlite-wasm/dist/node.mjs",
      import.meta.url,
    );
    if (existsSync(sqlite))
      row("SQLite's start, attached and alone", ms, await measure(beside("start", "sqlite", sqlite.href)));
    row(
      "Six extensions in PGlite, attached and alone",
      ms,
      await measure(beside("extensions", fixtures.extensions())),
    );
  },
  async start() {
    const hello = fixtures.hello();
    const node =
      (...args) =>
      async () =>
        (await once(() => execFileSync(process.execPath, args)))[0];
    const { empty, program, ours, floor } = await measure({
      empty: ["start", "startUp", null],
      program: ["start", "startUp", hello],
      ours: node(fixtures.CLI, "run", hello),
      floor: node("-e", "0"),
    });
    row("Importing the package", ms, { ours: empty.importing });
    row("The first `createLinker()`", ms, { ours: empty.time });
    row("`createLinker` and `run` of a C program with libc", ms, { ours: program.time });
    row("`wasm-rtld run` of the same", ms, { ours, floor });
  },
  size() {
    const { script, core } = browserSize();
    row(`What \`createLinker()\` fetches, gzipped; the core is ${kilobytes(core)}`, kilobytes, {
      ours: script + core,
    });
  },
};

console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0].model}\n`);
heading();
const wanted = process.argv.slice(2);
// The browsers are not npm's to install, so they are measured only when asked for.
const usual = Object.keys(sections).filter((name) => !["browsers", "pages"].includes(name));
for (const name of wanted.length > 0 ? wanted : usual) await sections[name]();
