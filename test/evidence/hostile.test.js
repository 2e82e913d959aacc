// A sandbox's guest does its worst. The linker lives, the host's memory is bounded, and no outside file shows.
import { execFile } from "node:child_process";
import { lstatSync, readdirSync, rmSync, symlinkSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { beforeAll, describe, expect, test } from "vitest";
import { generateObject, section, text, vector } from "../support/generate.js";
import { workspace } from "../support/toolchain.js";
import { DL_NAMES, hostileSource, WASI_NAMES } from "./hostile-guest.js";
import { caseRange } from "./random.js";

const ws = workspace();
const MEMORY = 16 << 20;
/** What docs/sandbox.md promises under that limit. */
const BOUND = 256 << 20;

async function measure(order) {
  const options = { limits: { memory: MEMORY }, ...order.options };
  const script = fileURLToPath(new URL("measure.js", import.meta.url));
  const args = [script, JSON.stringify({ ...order, options })];
  const { stdout } = await promisify(execFile)(process.execPath, args, { cwd: ws.dir });
  const outcome = JSON.parse(stdout);
  if (process.env.CASES) console.log(order.name, order.args, `${outcome.growth >> 20} MiB`);
  expect(outcome.growth).toBeLessThan(BOUND);
  return outcome;
}

const OUTSIDE = ["secret/x.so", "secret/notes", "secret", "home-2/x.so"];
const NAMES = [
  ...["friend.so", "notes", "absent", "door", "door/x.so", "door/absent", ".."].map(
    (name) => `$ORIGIN/${name}`,
  ),
  ...OUTSIDE.flatMap((name) => [`./${name}`, `$ORIGIN/../${name}`, `..\\${name}`]),
  ...["./home/friend.so", "home/hostile.so", "friend.so", "libdl.so", "x.so", "", "/", "file:", "file:///%"],
];

beforeAll(async () => {
  await ws.library("home/hostile.so", hostileSource(NAMES), { flags: ["-fno-builtin"] });
  ws.write("home/friend.so", generateObject({ table: 2, data: { datum: 1 }, functions: { value: 1 } }));
  symlinkSync("../secret", ws.path("home/door"));
});

const { first, count } = caseRange(12_000);
const FUNCTIONS = [...WASI_NAMES, ...DL_NAMES];
const NEVER_SUCCEED = /^(sock_|proc_raise)/;

test.each([[{}], [{ threads: true }]])("odd calls with %j", { timeout: 0 }, async (options) => {
  const assault = () =>
    measure({
      options: { ...options, fs: { "/given": "text" }, stdin: "input", args: ["guest"], env: { A: "b" } },
      guest: ws.path("home/hostile.so"),
      name: "assault",
      args: [first + Number(Boolean(options.threads)), count],
      tallies: 2 * FUNCTIONS.length,
    });

  for (const name of ["secret", "home-2"]) rmSync(ws.path(name), { recursive: true, force: true });
  ws.write("home/notes", "one text");
  const without = await assault();
  expect(without).toMatchObject({ result: expect.any(Number), lives: true });
  // Calls that always failed at their first check would show nothing.
  const never = (column) => FUNCTIONS.filter((_, index) => without.counts[2 * index + column] === 0);
  expect(never(0)).toEqual(FUNCTIONS.filter((name) => NEVER_SUCCEED.test(name)));
  expect(never(1)).toEqual(["sched_yield"]);

  for (const name of ["secret/x.so", "home-2/x.so"]) ws.write(name, ws.bytes("home/friend.so"));
  ws.write("secret/notes", "password");
  ws.write("home/notes", "\x7fELF, and longer");
  expect(await assault()).toMatchObject({ result: without.result, lives: true });
});

test("odd calls on a mount", { timeout: 0 }, async () => {
  const assault = () => {
    rmSync(ws.path("yard/jail"), { recursive: true, force: true });
    ws.write("yard/jail/given", "text");
    symlinkSync(ws.path("yard/secret"), ws.path("yard/jail/door"));
    const before = outside();
    const options = { mounts: { "/": { directory: ws.path("yard/jail"), quota: MEMORY } }, stdin: "input" };
    const order = { guest: ws.path("home/hostile.so"), name: "assault", args: [first + 2, count] };
    return measure({ ...order, options, tallies: 2 * FUNCTIONS.length }).then((outcome) => {
      expect(outside()).toEqual(before);
      return outcome;
    });
  };
  const outside = () =>
    ["", "/secret", "/secret/notes"].map((name) => {
      const status = lstatSync(ws.path(`yard${name}`), { throwIfNoEntry: false });
      return {
        changed: status?.ctimeMs,
        names: status?.isDirectory() && readdirSync(ws.path(`yard${name}`)),
      };
    });

  const without = await assault();
  const succeeded = FUNCTIONS.filter((_, index) => without.counts[2 * index] > 0);
  expect(succeeded).toEqual(expect.arrayContaining(["path_open", "path_rename", "path_symlink", "fd_write"]));
  ws.write("yard/secret/notes", "password".repeat(1000));
  expect(await assault()).toMatchObject({ result: without.result, lives: true });
});

describe("a guest that only wants the host's memory", () => {
  const names = (count, name) => Array.from({ length: count }, (_, index) => name(index));
  const withRecord = (description, type, contents) =>
    Buffer.concat([
      generateObject(description),
      Uint8Array.from(section(0, text("rtld.dynamic").concat(1, section(type, contents)))),
    ]);
  const withRunpath = (needed, list) => withRecord({ needed }, 6, vector(list.map(text)));

  beforeAll(async () => {
    await ws.library(
      "home/greedy.so",
      `
      #include <dlfcn.h>
      __attribute__((import_module("wasi"), import_name("thread-spawn"))) int start(int);
      __attribute__((import_module("wasi_snapshot_preview1"), import_name("fd_write"))) int put(int, void *, int, int *);
      __attribute__((import_module("wasi_snapshot_preview1"), import_name("poll_oneoff"))) int poll(void *, void *, int, void *);
      static char text[8 << 20];
      static char *repeated(char c, int size, const char *end) {
        __builtin_memset(text, c, size);
        for (char *to = text + size; (*to++ = *end++);) {}
        return text;
      }
      int spell(const char *name) {
        int opened = 0;
        for (int i = 0; i < 60; i++) opened += !!dlopen(repeated('/', (4 << 20) + i, name), RTLD_NOW);
        for (int i = 0; i < 3000; i++) opened += !!dlopen(repeated('/', i, name), RTLD_NOW);
        return opened;
      }
      int look_up(void) {
        int failed = 0;
        for (int size = 1; size < sizeof text; size *= 2) failed += !dlsym(RTLD_DEFAULT, repeated(1, size, "")) && dlerror();
        return failed;
      }
      int hoard(const char *name) {
        int count = 0;
        while (dlmopen(LM_ID_NEWLM, name, RTLD_NOW)) count++;
        return count;
      }
      int exchange(const char *name) {
        int changed = 0;
        for (int i = 0; i < 100; i++) {
          Dl_definfo_t change = { "later.so", repeated('x', i ? 4 << 20 : 100, "") };
          changed += !dlinfo(dlmopen(LM_ID_NEWLM, name, RTLD_LAZY), RTLD_DI_DEFERRED, &change);
        }
        return changed;
      }
      static volatile int writes, over;
      void wasi_thread_start(int id, int unused) {
        for (int count, list[] = { (int)text, 4 << 20 }; !over && !put(1, list, 1, &count);) writes++;
      }
      int flood(void) {
        static long long nap[6] = { [2] = 1, [3] = 100000000 }, event[4];
        start(0);
        for (volatile int naps = 0; naps < 20 && writes < 100; naps += writes > 0)
          poll(nap, event, 1, event);
        return over = 1;
      }`,
      { tls: true },
    );
    const swell =
      "(drop (memory.grow (i32.const 200))) (memory.fill (i32.const 0) (i32.const 1) (i32.const 13000000))";
    await ws.wat("home/memory.wasm", `(module (memory 1) (func $swell ${swell}) (start $swell))`);
    await ws.wat("home/table.wasm", "(module (table 1000000 funcref))");
    ws.write(
      "home/symbols.so",
      generateObject({ functions: Object.fromEntries(names(5000, (n) => [`f${n}`, n])) }),
    );
    ws.write(
      "home/searches.so",
      withRunpath(
        names(3000, String),
        names(3000, (n) => `$ORIGIN/${n}`),
      ),
    );
    ws.write(
      "home/origins.so",
      withRunpath(["a"], ["$ORIGIN/".repeat(100_000), `x://${"1:".repeat(100_000)}`]),
    );
    ws.write("home/defers.so", withRecord({ needed: ["later.so"] }, 2, [...text("later.so"), 0]));
  });

  const some = expect.toSatisfy((count) => count > 0 && count < 16_000);
  test.each([
    ["opens its own file under many names", "spell", "greedy.so", 3000],
    ["looks up long names that must be escaped", "look_up", null, 23],
    ["renames deferred dependencies", "exchange", "defers.so", 1],
    ["loads a small object on list after list", "hoard", "friend.so", some],
    ["does so with many symbols", "hoard", "symbols.so", some],
    ["does so with a module that fills a memory of its own", "hoard", "memory.wasm", some],
    ["does so with a module that has a large table", "hoard", "table.wasm", some],
    ["loads an object that seeks many names in many places", "hoard", "searches.so", 0],
    ["loads one whose runpath swells", "hoard", "origins.so", 0],
    ["writes on a thread while the first is busy", "flood", null, 1],
  ])("%s", async (_, name, file, result) => {
    const order = { guest: ws.path("home/greedy.so"), name, args: file ? [ws.path(`home/${file}`)] : [] };
    expect(await measure({ ...order, options: { threads: true } })).toMatchObject({ result, lives: true });
  });
});
