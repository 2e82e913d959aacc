// Endless loops, in each place where guest code can run. The tests for Node, Chromium and Bun share them.
import { randomFrom } from "../evidence/random.js";

const SPIN = "for (volatile int i = 0;; i++) {}";

const PLUGIN = `
  #include <dlfcn.h>
  #include <stdio.h>
  #include <stdlib.h>
  #include <string.h>
  #include <unistd.h>
  void host(void);
  int fine(void) { return 42; }
  void loop(void) { ${SPIN} }
  static int fork_out(int depth) { return depth ? fork_out(depth - 1) ^ (fork_out(depth - 1) * 3 + rand()) : 1; }
  void recursion(void) { fork_out(60); }
  static int slow(const void *a, const void *b) { ${SPIN} }
  void comparison(void) { int items[2]; qsort(items, 2, sizeof *items, slow); }
  void libc(void) { for (char text[64];;) snprintf(text, sizeof text, "%f", rand() / 3.0); }
  void filling(void) { for (char *volatile block = malloc(1 << 22);;) memset(block, 1, 1 << 22); }
  void sleeping(void) { for (;;) sleep(1000); }
  void calling(void) { for (;;) { host(); for (volatile int i = 0; i < 100; i++) {} } }
  void opening(void) { for (;;) dlopen("libconstructor.so", RTLD_NOW); }
  static ssize_t stuck(void *cookie, const char *text, size_t size) { ${SPIN} }
  void flushing(void) { FILE *file = fopencookie(0, "w", (cookie_io_functions_t){ .write = stuck }); fputc(1, file); fflush(file); }`;

/** What stops each: `fuel` is false where the guest takes next to no steps. */
export const PLACES = [
  ...["loop", "recursion", "comparison", "libc", "filling", "calling", "opening", "flushing"].map((call) => ({
    file: "libloops.so",
    call,
  })),
  { file: "libloops.so", call: "sleeping", fuel: false },
  { file: "libconstructor.so" },
  { file: "libdestructor.so", closes: true },
  { file: "libhandlers.so", closes: true },
  { file: "start.wasm" },
  ...["loop", "tail", "catching", "table"].map((call) => ({ file: "ordinary.wasm", call })),
  { file: "waiting.wasm", call: "wait", fuel: false, shared: true },
];

export async function buildLoops(ws) {
  await ws.library("libloops.so", PLUGIN, { libc: true, flags: ["-D_GNU_SOURCE", "-mbulk-memory"] });
  await ws.library("libconstructor.so", `__attribute__((constructor)) void init(void) { ${SPIN} }`);
  await ws.library("libdestructor.so", `__attribute__((destructor)) void fini(void) { ${SPIN} }`);
  await ws.library(
    "libhandlers.so",
    "int atexit(void (*)(void)); __attribute__((constructor)) void again(void) { atexit(again); }",
  );
  await ws.wat("start.wasm", "(module (func $start (loop (br 0))) (start $start))");
  await ws.wat(
    "ordinary.wasm",
    `(module
       (table 1 funcref) (elem (i32.const 0) $table)
       (func $loop (export "loop") (loop (br 0)))
       (func $tail (export "tail") (return_call $tail))
       (func $table (export "table") (return_call_indirect (i32.const 0)))
       (func (export "catching") (loop (try (do (call $loop)) (catch_all)) (br 0))))`,
  );
  await ws.wat(
    "waiting.wasm",
    `(module (memory 1 1 shared)
       (func (export "wait") (drop (memory.atomic.wait32 (i32.const 0) (i32.const 0) (i64.const -1)))))`,
  );
}

/** Gives each place a seeded choice of route, of bound and of that bound's size. */
export function trialsOf(seed, routes, places = PLACES) {
  const { below, pick } = randomFrom(seed);
  return places.map((place) => {
    const route = pick(routes);
    const bounds = [
      "time",
      ...(place.fuel === false ? [] : ["fuel"]),
      ...(route === "linker" ? [] : ["timeout"]),
    ];
    const bound = pick(bounds);
    const size = bound === "fuel" ? 20_000 + below(100_000) : 20 + below(40);
    return { ...place, route, bound, size, code: bound === "fuel" ? "LIMIT" : "TIMEOUT" };
  });
}

/**
 * Runs trials, and gives the code of each one's error. It refers to nothing outside itself, so that its text can be
 * sent to another engine.
 */
export async function runTrials(rtld, directory, trials) {
  const pool = rtld.createWorkerPool({ size: 1 });
  const codes = [];
  for (const { file, call, closes, route, bound, size } of trials) {
    const options = { libraryPath: [directory], imports: { env: { host() {} } } };
    if (bound !== "timeout") options.limits = { [bound]: size };
    else if (call) options.callTimeout = size;
    else options.timeout = 20 * size;
    const worker = { own: true, pool, caller: false }[route];
    const linker = await (route === "linker"
      ? rtld.createLinker(options)
      : rtld.createSandbox({ ...options, worker }));
    let code = "no error";
    try {
      const handle = await linker.dlopen(file);
      if (call) await (await linker.dlsym(handle, call, { parameters: [], result: "void" }))();
      if (closes) await linker.dlclose(handle);
    } catch (error) {
      code = error.code ?? String(error);
    }
    codes.push(`${file} ${call} ${route} ${bound}: ${code}`);
    await linker.terminate?.();
  }
  await pool.terminate();
  return codes;
}

export const expectedOf = (trials) =>
  trials.map(({ file, call, route, bound, code }) => `${file} ${call} ${route} ${bound}: ${code}`);
