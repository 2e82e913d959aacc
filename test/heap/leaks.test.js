// `leaks()`, and whom a block is charged to.
import { beforeAll, describe, expect, test } from "vitest";
import { createLinker, LM_ID_NEWLM } from "wasm-rtld";
import { failure, handedOut } from "../support/process.js";
import { ROUTES } from "../support/routes.js";
import { workspace } from "../support/toolchain.js";
import { buildFaulty, lineOf, openChecked, SIGNATURES } from "./support.js";

const ws = workspace();
const FILES = { fs: { "/data/notes.txt": "" }, env: { HOME: "/" } };
let faulty;

beforeAll(async () => {
  faulty = await buildFaulty(ws);
});

const linesOf = ({ frames }) => frames.map(({ line }) => line);

describe.each(ROUTES)("on a %s", (route) => {
  test("a plugin's blocks are leaks from when it is closed until they are freed", async () => {
    const { linker, handle, make, make_by, drop, use_libc } = await openChecked(route, faulty, FILES);
    const other = await linker.bind(await linker.dlopen(ws.path("libother.so")), SIGNATURES);
    await use_libc();
    await drop(await make(1000));
    await make_by("strdup");
    const large = await make(3_000_000);
    await other.make(77);
    expect(await linker.leaks()).toEqual([]);
    await linker.dlclose(handle);
    expect(await linker.leaks()).toEqual([{ object: faulty, blocks: 2, bytes: 3_000_024 }]);
    await other.drop(large);
    expect(await linker.leaks({ traces: true })).toEqual([
      {
        object: faulty,
        blocks: 1,
        bytes: 24,
        frames: [{ object: faulty, function: "make_by", file: "/source.c", line: lineOf("strdup") }],
      },
    ]);
  });

  test("a leak is still named after libc has been unloaded with its heap", async () => {
    const { linker, handle, make, use_libc } = await openChecked(route, faulty, FILES);
    await use_libc();
    await make(100);
    await linker.dlclose(handle);
    expect(await linker.leaks()).toEqual([{ object: faulty, blocks: 1, bytes: 100 }]);
  });
});

test("leaks add up over loads, and a copy that is loaded again does not hide them", async () => {
  const linker = await createLinker({ checkHeap: true });
  const usages = [];
  for (let round = 0; round < 5; round++) {
    const handle = await linker.dlmopen(LM_ID_NEWLM, faulty);
    linker.bind(handle, SIGNATURES).make(500_000);
    linker.dlclose(handle);
    usages.push(handedOut(linker));
  }
  expect(usages.at(-1)).toEqual(usages[0]);
  linker.bind(await linker.dlopen(faulty), SIGNATURES).make(1);
  expect(linker.leaks()).toEqual([{ object: faulty, blocks: 5, bytes: 2_500_000 }]);
});

test("the version that reload replaced has its own leaks and lines", async () => {
  const path = ws.write("changing.so", ws.bytes("libfaulty.so"));
  const { linker, handle, make } = await openChecked("linker", path);
  make(11);
  await ws.library("changing.so", "#include <stdlib.h>\nvoid *make(size_t size) { return malloc(size); }", {
    libc: true,
  });
  await linker.reload(handle);
  make(22);
  expect(linker.leaks({ traces: true })).toMatchObject([{ bytes: 11, frames: [{ line: lineOf("make") }] }]);
});

test("a stream that was left open is the plugin's", async () => {
  const { linker, handle, leave_open } = await openChecked("linker", faulty, FILES);
  leave_open();
  linker.dlclose(handle);
  expect(linker.leaks()).toMatchObject([{ object: faulty, blocks: 1 }]);
});

test("a trace is right after a callback, a longjmp and a deep recursion", async () => {
  const { linker, handle, call_back, after_jump, deep } = await openChecked("linker", faulty);
  const other = linker.bind(await linker.dlopen(ws.path("libother.so")), SIGNATURES);
  call_back(linker.callback({ parameters: [], result: "void" }, () => other.make(99)).address);
  after_jump();
  deep(5000);
  linker.dlclose(handle);
  const leaks = linker.leaks({ traces: true });
  expect(leaks.map(({ bytes }) => bytes)).toEqual([7, 6, 5]);
  expect(leaks.map(linesOf)).toEqual([
    [lineOf("deep")],
    [lineOf("landed")],
    [lineOf("make"), lineOf("after")],
  ]);
});

test("a block from a tail call is charged to the caller of the function that made it", async () => {
  const source = `#include <stdlib.h>
    __attribute__((noinline)) static void *inner(size_t size) { __attribute__((musttail)) return malloc(size); }
    void *volatile kept;
    void outer(size_t size) { kept = inner(size); }`;
  const path = await ws.library("tail.so", source, { libc: true, flags: ["-mtail-call", "-fno-builtin"] });
  const linker = await createLinker({ checkHeap: true });
  const handle = await linker.dlopen(path);
  linker.dlsym(handle, "outer", { parameters: ["u32"], result: "void" })(10);
  linker.dlclose(handle);
  expect(linker.leaks({ traces: true })).toMatchObject([{ bytes: 10, frames: [{ function: "outer" }] }]);
});

test("a thread learns of a plugin that came and went on another", async () => {
  const linker = await createLinker({ checkHeap: true, threads: true });
  const thread = await linker.spawnThread();
  const handle = await thread.dlopen(faulty);
  await (await thread.bind(handle, SIGNATURES)).make(5);
  await thread.dlclose(handle);
  expect(linker.leaks({ traces: true })).toMatchObject([{ bytes: 5, frames: [{ line: lineOf("make") }] }]);
  linker.dispose();
});

test("leaks refuses a process without checkHeap, and options that it does not know", async () => {
  const [plain, checked] = [await createLinker(), await createLinker({ checkHeap: true })];
  expect((await failure(() => plain.leaks())).message).toContain("checkHeap: true");
  expect((await failure(() => checked.leaks({ trace: true }))).code).toBe("BAD_ARGUMENT");
  expect(checked.leaks()).toEqual([]);
});
