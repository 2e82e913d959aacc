import { once } from "node:events";
import { dirname } from "node:path";
import { Worker } from "node:worker_threads";
import { expect, test } from "vitest";
import { generateObject, section, text, vector } from "../support/generate.js";
import { workspace } from "../support/toolchain.js";
import { caseRange } from "./random.js";
import { routeFiles } from "./routes.js";

const ws = workspace();
/** A case takes about a millisecond. */
const PATIENCE = 10_000;

/** The first range's one `LIMIT` is a table of 2^24 slots, which newer engines refuse before the linker can. */
const TAKES_HUGE_TABLES = WebAssembly.validate(
  Uint8Array.of(0, 0x61, 0x73, 0x6d, 1, 0, 0, 0, ...section(4, vector([[0x70, 0, 0x80, 0x80, 0x80, 8]]))),
);

const SOURCE = `
  void note(void); int atexit(void (*)(void));
  static void fini(void) { note(); }
  __attribute__((constructor)) static void init(void) { note(); atexit(fini); }
  extern int given; int give(void); __attribute__((weak)) int absent(void);
  static int own(void) { return given; }
  int (*pointers[])(void) = { own, give, absent };
  int zeroed[40], *address = &given;
  const char *use(int i) { return pointers[i]() + give() ? "yes" : "no"; }`;
const TLS = "_Thread_local int mine = 5; int *where(void) { return &mine; }";

const ORDINARY = `(module
  (import "env" "note" (func $note (result i32)))
  (memory (export "memory") 1 4) (table 2 8 funcref) (table 1 externref) (tag (export "tag") (param i32))
  (global (export "count") (mut i32) (i32.const 16)) (global i64 (i64.const 1)) (global f64 (f64.const 1))
  (elem (i32.const 0) $run) (elem funcref (ref.func $run) (ref.null func))
  (data (i32.const 8) "active") (data "passive")
  (func $run (export "run") (drop (call $note))) (start $run))`;
const OLD_STYLE = `(module
  (import "env" "memory" (memory 0)) (import "env" "table" (table 0 funcref))
  (import "env" "memoryBase" (global i32)) (import "env" "tableBase" (global i32))
  (import "env" "__cpp_exception" (tag (param i32))) (import "env" "invoke_vi" (func (param i32 i32)))
  (import "wasi_snapshot_preview1" "sched_yield" (func (result i32)))
  (data (global.get 0) "data") (elem (global.get 1) $post) (func $post (export "__post_instantiate")))`;

/** With TLS, the start function may wait for another thread. Damaged, it would wait for ever. */
function withoutWaiting(bytes) {
  const timeout = Buffer.from(bytes).indexOf(Buffer.of(0x7f, 0xfe, 0x01));
  return timeout < 0 ? bytes : bytes.with(timeout, 0);
}

async function buildCorpus() {
  const needs = ["libgive.so"];
  await ws.library("libgive.so", "int given = 1; int give(void) { return 2; }");
  const built = async (kind, source, options) => {
    await ws[kind]("seed", source, { needs, libc: false, ...options });
    return { bytes: withoutWaiting(ws.bytes("seed")), isProgram: kind === "program" };
  };
  const assembled = async (source) => {
    await ws.wat("seed", source);
    return ws.bytes("seed");
  };
  const custom = (name, ...parts) => Uint8Array.from(section(0, text(name).concat(...parts)));
  const names = (...list) => vector(list.map(text));
  const generated = (needed) =>
    generateObject({ id: 1, needed, tls: 8, functions: { f: { call: "give" }, give: 1 } });
  const dynamic = (...records) => custom("rtld.dynamic", 1, ...records);
  const deferred = dynamic(section(1, text("so.1")), section(2, [...text(needs[0]), ...names("give")]));
  const filter = dynamic(
    section(4, names(...needs)),
    section(5, names(...needs)),
    section(6, names("$ORIGIN")),
  );
  return [
    await built("library", SOURCE, { runpath: "$ORIGIN/../lib" }),
    await built("library", SOURCE + TLS, { tls: true }),
    await built("library", SOURCE, { target: "emscripten" }),
    await built("program", SOURCE),
    await built("program", SOURCE + TLS, { fixed: true, tls: true }),
    { bytes: await assembled(ORDINARY) },
    { bytes: Buffer.concat([await assembled(OLD_STYLE), custom("dylink", 4, 2, 1, 0, names(...needs))]) },
    { bytes: Buffer.concat([generated(needs), deferred]) },
    { bytes: Buffer.concat([generated([]), filter]) },
  ];
}

/** Runs cases until the last, or until one stalls. Gives the number of the next. */
async function runUntilStall(workerData, record) {
  // The case that is running, and whether it has got as far as running code of its own.
  const progress = new Int32Array(new SharedArrayBuffer(8));
  const worker = new Worker(new URL("fuzz-worker.js", import.meta.url), {
    workerData: { ...workerData, progress },
  });
  let watchdog;
  worker.on("message", (result) => {
    record(result);
    watchdog?.refresh();
  });
  let stalled = false;
  watchdog = setTimeout(() => {
    stalled = true;
    worker.terminate();
  }, PATIENCE);
  await once(worker, "exit").finally(() => clearTimeout(watchdog));
  if (!stalled) return workerData.end;
  const [number, inGuest] = progress;
  record(inGuest ? { outcome: "guest looped" } : { outcome: "fault", fault: `case ${number}: it hangs` });
  return number + 1;
}

test("a damaged object loads or is refused, and never harms the linker", { timeout: 0 }, async () => {
  const corpus = await buildCorpus();
  const directory = dirname(ws.write("cases/case.so", ""));
  const files = { ...(await routeFiles(ws)), "/lib/libgive.so": ws.bytes("libgive.so") };
  const { first, count } = caseRange(4000);
  const [outcomes, faults] = [{}, []];
  const record = ({ outcome, fault }) => {
    outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
    if (fault) console.error(fault);
    if (fault) faults.push(fault);
  };
  for (let next = first; next < first + count; )
    next = await runUntilStall({ corpus, directory, files, first: next, end: first + count }, record);
  if (process.env.CASES) console.log(outcomes);
  expect(faults.length).toBe(0);
  // Damage that was always fatal, or never, would show nothing. `LIMIT` is too rare to expect of every range.
  if (first === 0 && count >= 4000)
    expect(Object.keys(outcomes)).toEqual(
      expect.arrayContaining(["loaded", "BAD_OBJECT", "UNRESOLVED", ...(TAKES_HUGE_TABLES ? ["LIMIT"] : [])]),
    );
});
