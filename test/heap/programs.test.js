// Whole programs under the checker: C++, threads, a libc inside the program, and `run --check-heap`.
import { beforeAll, expect, test } from "vitest";
import { createLinker, RTLD_GLOBAL, RTLD_NOW } from "wasm-rtld";
import { compilers } from "../runtime/support.js";
import { cli } from "../support/process.js";
import { workspace } from "../support/toolchain.js";
import { buildFaulty, frame, lineOf, reportOf, SIGNATURES } from "./support.js";

const ws = workspace();
const { cc, cxx } = compilers(ws);

const HOST = `#include <dlfcn.h>
#include <stdio.h>
#include <string.h>
int main(int count, char **words) {
  void *plugin = dlopen("./libfaulty.so", RTLD_NOW);
  char *(*make_by)(const char *) = dlsym(plugin, "make_by");
  void (*drop)(void *) = dlsym(plugin, "drop");
  char *block = make_by("strdup"); // asks
  char *own = strdup(words[1]); // own
  puts(own);
  if (!strcmp(own, "twice")) drop(block), drop(block); // twice
  if (!strcmp(own, "past")) own[5] = 0;
  else dlclose(plugin);
  return 3;
}`;

const CXX = `#include <stdexcept>
#include <string>
#include <vector>
struct alignas(256) Wide { char bytes[256]; };
extern "C" {
void leave() {
  try {
    (void)std::stoi("no number");
  } catch (const std::exception &) {
  }
  new Wide; // wide
  auto *text = new std::string; // holder
  text->assign(100, 'x'); // text
}
void twice() {
  auto *numbers = new int[3]; // new
  delete[] numbers; // delete
  delete[] numbers;
}
void stale() {
  std::vector<int> numbers;
  numbers.push_back(1); // first
  int &first = numbers[0];
  numbers.push_back(2); // second
  first = 3;
}
}`;

const THREADS = `#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
int exercise(unsigned seed, int steps);
static void *_Atomic shared[16];
static atomic_int failures, finished;
static void *work(void *seed) {
  for (int round = 0; round < 20000; round++) free(atomic_exchange(&shared[round % 16], malloc(round % 300)));
  failures += exercise((unsigned)seed, 2000);
  finished++;
  return NULL;
}
void start(void) {
  pthread_t thread;
  for (int seed = 0; seed < 3; seed++) pthread_create(&thread, NULL, work, (void *)seed), pthread_detach(thread);
}
int running(void) { return 3 - finished; }
int failed(void) { return failures; }`;

beforeAll(() => buildFaulty(ws));

// The examples of docs/debugging.md have a program that uses libc.so.
test("run --check-heap reports faults and leaks under a program with libc inside", () => {
  const name = "host";
  cc(name, HOST, "-g -O0 -no-pie");
  const run = (word) => cli(["run", "--check-heap", name, word], { cwd: ws.dir });
  const main = (word) => `    at main (${name}.c:${lineOf(word, HOST)}) in ${name}`;
  const linesOf = ({ stderr }) => stderr.replaceAll(`${ws.dir}/`, "").split("\n");

  const leaky = run("leak");
  expect(leaky).toMatchObject({ status: 3, stdout: "leak\n" });
  expect(linesOf(leaky).slice(0, 3)).toEqual([
    "wasm-rtld: leak: libfaulty.so left 24 bytes in 1 block",
    frame("make_by", "strdup"),
    main("asks"),
  ]);

  const twice = run("twice");
  expect(twice.status).toBe(134);
  expect(linesOf(twice)[0]).toBe(
    "wasm-rtld: double free: free was given a block of 24 bytes that has been freed",
  );
  expect(linesOf(twice)).toContain(main("twice"));

  const past = run("past");
  expect(past.status).toBe(134);
  expect(linesOf(past).slice(0, 3)).toEqual([
    "wasm-rtld: heap overflow: a write past the end of a block of 5 bytes, at offset 5",
    `  allocated by ${name}`,
    main("own"),
  ]);
});

test("C++ is checked, and what libc++ allocates is charged to the plugin's own line", async () => {
  const path = cxx("libcxx.so", CXX, "-g -O0");
  const linker = await createLinker({ checkHeap: true });
  const handle = await linker.dlopen(path, RTLD_NOW | RTLD_GLOBAL);
  const VOID = { parameters: [], result: "void" };
  const { leave, twice, stale } = linker.bind(handle, { leave: VOID, twice: VOID, stale: VOID });
  const linesIn = (report) => report.flatMap((line) => /cpp:(\d+)\)/.exec(line)?.slice(1).map(Number) ?? []);
  const lines = (...words) => words.map((word) => lineOf(word, CXX));

  const double = await reportOf(twice);
  expect(double[0]).toMatch(/^double free: .* 12 bytes/);
  expect(linesIn(double).slice(0, 2)).toEqual(lines("new", "delete"));

  stale();
  const written = await reportOf(() => linker.leaks());
  expect(written[0]).toBe("write after free: a block of 4 bytes was written to at offset 0");
  expect(linesIn(written)).toEqual(lines("first", "second"));

  // The copy's calls of `std::vector` bind to the first plugin's code.
  const copy = await linker.dlopen(ws.write("libcopy.so", ws.bytes("libcxx.so")));
  linker.dlsym(copy, "stale", VOID)();
  expect(await reportOf(() => linker.dlclose(copy))).toContain("  allocated by libcopy.so");

  leave();
  linker.dlclose(handle);
  const leaks = linker.leaks({ traces: true });
  expect(leaks.map(({ object }) => object)).toEqual([path, path, path]);
  expect(leaks.map(({ frames }) => frames[0].line)).toEqual(lines("wide", "text", "holder"));
});

test("threads free each other's blocks while the host looks at all of them, and none is accused", async () => {
  const path = cc("libthreads.so", THREADS, "-pthread -fno-builtin libfaulty.so");
  const linker = await createLinker({ checkHeap: true, threads: true, libraryPath: [ws.dir] });
  const INT = { parameters: [], result: "i32" };
  const handle = await linker.dlopen(path);
  const { start, running, failed } = linker.bind(handle, {
    start: { ...INT, result: "void" },
    running: INT,
    failed: INT,
  });
  start();
  while (running() > 0) {
    expect(linker.leaks()).toEqual([]);
    await new Promise((resolve) => setTimeout(resolve, 10));
  }
  expect(failed()).toBe(0);
  expect(linker.dlsym(handle, "exercise", SIGNATURES.exercise)(9, 500)).toBe(0);
  linker.dispose();
});
