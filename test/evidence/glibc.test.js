// The same C sources and the same calls, under glibc's ld.so and under this linker.
import { execFileSync, spawnSync } from "node:child_process";
import { beforeAll, describe, expect, test } from "vitest";
import { withNeeded } from "../support/generate.js";
import { run } from "../support/process.js";
import { workspace } from "../support/toolchain.js";
import { AUDITOR, heardIn } from "./auditor.js";
import { caseRange, randomFrom } from "./random.js";

const ws = workspace();
const IDS = [0, 1, 2, 3, 4, 5];
/** The number of a file that does not exist. */
const ABSENT = IDS.length;

/** Each object has names of its own, may want another's, and shares `common` with half of the rest. */
const library = (id) => `
  void note(const char *, int);
  __attribute__((constructor)) static void init(void) { note("init", ${id}); }
  __attribute__((destructor)) static void fini(void) { note("fini", ${id}); }
  int data${id} = ${id};
  int function${id}(void) { return ${id}; }
  #if ${id} % 2
  int common(void) { return ${id}; }
  #else
  __attribute__((weak)) int common(void);
  #endif
  __attribute__((weak)) extern int data${(id + 2) % IDS.length};
  int function${(id + 1) % IDS.length}(void);
  #if ${id} > 2
  __attribute__((weak)) int function${id - 3}(void), shared(void);
  int uncalled${id}(void) { return function${id - 3}() + shared(); }
  #else
  int shared(void) { return ${id}; }
  #endif
  static int calls;
  int report(void) {
    note("calls", ++calls);
    note("data", &data${(id + 2) % IDS.length} ? data${(id + 2) % IDS.length} : -1);
  #if ${id} == 1
    note("function", function2());
  #endif
    int (*volatile pointer)(void) = common;
    note("common", pointer ? pointer() : -1);
    return ${id};
  }`;

/** Each argument is a step: a letter, the number of an object, and a symbol or the letters of a mode. */
const DRIVER = String.raw`
  #define _GNU_SOURCE
  #include <dlfcn.h>
  #include <link.h>
  #include <stdio.h>
  #include <string.h>
  void note(const char *what, int value) { printf("%s %d\n", what, value); }
  static void look_up(void *handle, const char *name) {
    int (*function)(void) = (int (*)(void))dlsym(handle, name);
    Dl_info info;
    if (!function) note("missing", dlerror() != NULL);
    else if (dladdr((void *)function, &info)) printf("%d from %s in %s\n", function(), info.dli_sname, strrchr(info.dli_fname, '/'));
    else puts("nowhere");
  }
  static void list(void *program) {
    struct link_map *map;
    for (dlinfo(program, RTLD_DI_LINKMAP, &map); map; map = map->l_next)
      if (strstr(map->l_name, "/object")) printf("%s ", strrchr(map->l_name, '/'));
    puts("loaded");
  }
  int main(int argc, char **argv) {
    void *program = dlopen(NULL, RTLD_NOW), *handles[8] = { 0 };
    int opens[8] = { 0 };
    setvbuf(stdout, NULL, _IOLBF, 0);
    for (int i = 1; i < argc; i++) {
      char kind = argv[i][0], *rest = argv[i] + 2, name[] = "object?.so";
      int id = (name[6] = argv[i][1]) - '0';
      printf("> %s\n", argv[i]);
      if (kind == 'o') {
        void *handle = dlopen(name, RTLD_NOW | (strchr(rest, 'g') ? RTLD_GLOBAL : 0) |
          (strchr(rest, 'n') ? RTLD_NOLOAD : 0) | (strchr(rest, 'k') ? RTLD_NODELETE : 0));
        puts(!handle ? "refused" : !opens[id] ? "opened" : handle == handles[id] ? "same" : "different");
        if (handle) handles[id] = handle, opens[id]++;
      } else if (kind == 'g') look_up(program, rest);
      else if (!opens[id]) continue;
      else if (kind == 's') look_up(handles[id], rest);
      else note("closed", dlclose(handles[id])), opens[id]--;
      list(program);
    }
    puts("> exit");
  }`;

const STYLES = [
  (random) => anySteps(random, ["", "", "", "", "g", "g", "n", "gn", "k"]),
  (random) => anySteps(random, ["", "g", "g", "g", "g", "gn", "gk"]),
  (random) => random.shuffle(IDS).flatMap((id) => [`o${id}`, ...lookups(random, id), `c${id}`]),
];

function lookups(random, id) {
  const name = () => random.pick(["common", `function${random.pick(IDS)}`]);
  return [`s${id}report`, `s${id}${name()}`, `g0${name()}`];
}

function anySteps(random, modes) {
  return Array.from({ length: 40 }, () => {
    const id = random.pick(IDS);
    return random.pick([[`o${id}${random.pick(modes)}`], lookups(random, id), [`c${id}`], [`c${id}`]]);
  }).flat();
}

function randomGraph(random) {
  const rank = random.shuffle(IDS);
  const [density, cyclic] = [random.pick([2, 3, 5]), random.oneIn(3)];
  const needs = (id, other) => id !== other && (cyclic || rank[id] < rank[other]) && random.oneIn(density);
  return IDS.map((id) =>
    random.shuffle([...IDS.filter((other) => needs(id, other)), ...(random.oneIn(30) ? [ABSENT] : [])]),
  );
}

function reaches(graph, from, to) {
  const reached = new Set([from]);
  for (const id of reached) for (const next of graph[id] ?? []) reached.add(next);
  return reached.has(to);
}

const eventsOf = (step) => step.match(/^(init|fini) \d$/gm) ?? [];

/** Neither system promises one order for constructors or destructors, so each step's are sorted. */
function comparable(transcript) {
  return transcript.split("> ").map((step) => {
    const events = eventsOf(step);
    return [...step.split("\n").filter((line) => !events.includes(line)), ...events.sort()].join("; ");
  });
}

/** What they do promise: a dependency starts before its user and ends after it. */
function misordered(transcript, graph) {
  const needs = (a, b) =>
    reaches(graph, Number(a[5]), Number(b[5])) && !reaches(graph, Number(b[5]), Number(a[5]));
  const wrong = (a, b) => a[0] === b[0] && (a.startsWith("init") ? needs(a, b) : needs(b, a));
  return transcript
    .split("> ")
    .map(eventsOf)
    .flatMap((events) =>
      events.flatMap((a, at) =>
        events
          .slice(at + 1)
          .filter((b) => wrong(a, b))
          .map((b) => `${a} before ${b}`),
      ),
    );
}

const fileOf = (id) => `object${id}.so`;
const gcc = (...args) => execFileSync("gcc", args, { cwd: ws.dir });
const SHARED = ["-shared", "-nostdlib"];

/** Every source is compiled once. A graph is made by changing only what each object needs. */
async function compile() {
  gcc("-rdynamic", ws.write("driver.c", DRIVER), "-ldl", "-o", "driver");
  await ws.program("driver.wasm", DRIVER);
  gcc("-shared", "-fPIC", ws.write("auditor.c", AUDITOR), "-o", ws.write("native/auditor.so", ""));
  await ws.library("auditor.so", AUDITOR, { libc: true });
  ws.write("stubs/empty.c", "");
  for (const id of [...IDS, ABSENT]) gcc(...SHARED, "stubs/empty.c", "-o", `stubs/${fileOf(id)}`);
  for (const id of IDS) {
    gcc("-c", "-fPIC", ws.write("library.c", library(id)), "-o", `${id}.o`);
    await ws.library(`${id}.wasm`, library(id));
  }
}

async function transcripts(graph, steps, env = {}) {
  for (const id of IDS) {
    const needed = graph[id].map(fileOf);
    const libraries = ["-Lstubs", "-Wl,--no-as-needed", ...needed.map((name) => `-l:${name}`)];
    gcc(...SHARED, `${id}.o`, ...libraries, "-o", ws.write(`native/${fileOf(id)}`, ""));
    ws.write(fileOf(id), withNeeded(ws.bytes(`${id}.wasm`), needed));
  }
  const native = execFileSync(ws.path("driver"), steps, {
    env: { ...env, LD_LIBRARY_PATH: ws.path("native") },
  });
  const { stdout } = await run(ws, ws.path("driver.wasm"), { args: ["driver", ...steps], env });
  return [native.toString(), stdout()];
}

const glibc = process.report.getReport().header.glibcVersionRuntime;
const hasGlibc = glibc && spawnSync("gcc", ["--version"]).status === 0;
if (!hasGlibc) process.stderr.write("SKIPPED: the comparison with glibc needs glibc and gcc\n");

describe.runIf(hasGlibc)("beside glibc", () => {
  beforeAll(compile);

  test("random graphs give the same transcripts", { timeout: 0 }, async () => {
    const { first, count } = caseRange(30);
    const seen = new Set();
    for (let seed = first; seed < first + count; seed++) {
      const random = randomFrom(seed);
      const steps = STYLES[seed % STYLES.length];
      const graph = randomGraph(random);
      const [native, ours] = await transcripts(graph, steps(random));
      const label = `seed ${seed}, graph ${JSON.stringify(graph)}`;
      expect.soft(comparable(ours), label).toEqual(comparable(native));
      // glibc lets a symbol binding outweigh a dependency among destructors, and Solaris does not.
      const nativeFaults = misordered(native, graph).filter((pair) => pair.startsWith("init"));
      expect.soft([misordered(ours, graph), nativeFaults], label).toEqual([[], []]);
      for (const word of native.split(/\s/)) seen.add(word);
    }
    if (count >= 30)
      expect([...seen]).toEqual(expect.arrayContaining(["same", "refused", "missing", "fini", "from"]));
  });

  // Before 2.35, glibc did not report the bindings that RTLD_NOW makes.
  const auditsEagerly = /^2\.(3[5-9]|[4-9]\d)|^[3-9]/.test(glibc);
  if (hasGlibc && !auditsEagerly)
    process.stderr.write("SKIPPED: the comparison of auditors needs glibc 2.35\n");

  test.runIf(auditsEagerly)("an auditor hears the same objects and bindings", { timeout: 0 }, async () => {
    const { first, count } = caseRange(15);
    const seen = new Set();
    for (let seed = first; seed < first + count; seed++) {
      const random = randomFrom(seed);
      const graph = randomGraph(random);
      const steps = STYLES[seed % STYLES.length](random);
      const [native, ours] = await transcripts(graph, steps, { LD_AUDIT: "auditor.so" });
      expect.soft(heardIn(ours), `seed ${seed}, graph ${JSON.stringify(graph)}`).toEqual(heardIn(native));
      for (const event of JSON.stringify(heardIn(native)).match(/(open|close|dlsym)(?= )|bind [a-z]+/g))
        seen.add(event);
    }
    const kinds = ["open", "close", "dlsym", "bind note", "bind function", "bind shared"];
    if (count >= 15) expect([...seen]).toEqual(expect.arrayContaining(kinds));
  });
});
