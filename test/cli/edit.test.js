import * as fs from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { RTLD_DI_LINKMAP } from "wasm-rtld";
import { ROOT } from "../support/package.js";
import { call, cli, failure, listOf, start } from "../support/process.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();
const edit = (...args) => cli(["edit", ...args], { cwd: ws.dir });
const info = (name) => JSON.parse(cli(["info", "--json", ws.path(name)]).stdout);
const hex = (bytes) => Buffer.from(bytes).toString("hex");
const latin1 = (text) => Buffer.from(text, "latin1");

/** Edits a copy, and expects that to go without a word. */
function edited(from, to, ...args) {
  expect(edit(from, "-o", to, ...args)).toMatchObject({ status: 0, stdout: "", stderr: "" });
  return ws.bytes(to);
}

/** A copy of an object with an `rtld.dynamic` section of fewer than 115 bytes at its end. */
function withDynamic(from, to, payload) {
  const header = latin1(`\0${String.fromCharCode(13 + payload.length)}\x0crtld.dynamic`);
  ws.write(to, Buffer.concat([ws.bytes(from), header, latin1(payload)]));
  return ws.bytes(to);
}

beforeAll(async () => {
  await ws.library(
    "libdep.so",
    "int counter = 5; int answer(void) { return 42; } int other(void) { return 7; }",
  );
  await ws.library("libuser.so", "int answer(void); int ask(void) { return answer() + 1; }", {
    needs: ["libdep.so"],
  });
  await ws.library("libloose.so", "int answer(void); int ask(void) { return answer() + 1; }");
  await ws.library("libfront.so", "int answer(void) { return 1; }");
});

describe("--deferred", () => {
  test("keeps a dependency out until its first call", async () => {
    edited("libuser.so", "lazy.so", "--deferred", "libdep.so");
    const { linker } = await start(ws);
    const handle = await linker.dlopen("lazy.so");
    expect(listOf(linker)).not.toContain("libdep.so");
    expect(call(linker, handle, "ask")).toBe(43);
    expect(listOf(linker)).toContain("libdep.so");
  });

  test("finds the library through -L, a new runpath or its path, and makes it a dependency", () => {
    ws.write("far/libfar.so", ws.bytes("libdep.so"));
    for (const args of [
      ["libfar.so", "-L", "far"],
      ["libfar.so", "--runpath", "$ORIGIN/far"],
      ["far/libfar.so"],
    ]) {
      edited("libloose.so", "far.so", "--deferred", ...args);
      expect(info("far.so").needed).toEqual([{ name: "libfar.so", deferred: true, symbols: ["answer"] }]);
    }
  });

  test("says where it looked for a library that is missing", () => {
    const { status, stderr } = edit("libuser.so", "--deferred", "libnone.so", "-L", "far");
    expect(status).toBe(1);
    expect(stderr).toContain(`tried ${ws.path("far/libnone.so")}\n  tried ${ws.path("libnone.so")}\n`);
  });

  test("refuses data and addresses, names each, and leaves the file alone", async () => {
    const source =
      "extern int counter; int other(void); void *pick(int n) { return n ? (void *)other : &counter; }";
    await ws.library("libgreedy.so", source, { needs: ["libdep.so"] });
    const before = ws.bytes("libgreedy.so");
    const { status, stderr } = edit("libgreedy.so", "--soname", "x", "--deferred", "libdep.so");
    expect(status).toBe(1);
    expect(stderr).toContain("counter is data");
    expect(stderr).toContain("other has its address taken");
    expect(ws.bytes("libgreedy.so")).toEqual(before);
  });

  test("leaves a name to an earlier dependency, and warns of one that can never load", () => {
    const { status, stderr } = edit("libuser.so", "-o", "second.so", "--deferred", "libfront.so");
    expect(status).toBe(0);
    expect(stderr).toMatch(/warning: libfront.so .* never be loaded/);
    expect(info("second.so").needed[1]).toEqual({ name: "libfront.so", deferred: true, symbols: [] });
  });
});

test("--needed and --runpath go in dylink.0, and every byte after it stays", async () => {
  ws.write("sub/libsub.so", ws.bytes("libdep.so"));
  const before = ws.bytes("libloose.so");
  const after = edited("libloose.so", "tied.so", "--needed", "libsub.so", "--runpath", "$ORIGIN/sub");
  const [dylink] = WebAssembly.Module.customSections(new WebAssembly.Module(after), "dylink.0");
  expect(hex(dylink)).toContain(hex(latin1("\x02\x0b\x01\x09libsub.so\x05\x0d\x01\x0b$ORIGIN/sub")));
  const rest = (bytes) => bytes.subarray(10 + bytes[9]);
  expect(rest(after)).toEqual(rest(before));
  const { linker } = await start(ws);
  expect(call(linker, await linker.dlopen("tied.so"), "ask")).toBe(43);
});

test("an ordinary module, which has no dylink.0, gets dependencies too", async () => {
  await ws.wat(
    "plain.wasm",
    '(module (import "env" "answer" (func $f (result i32))) (memory 1) (func (export "ask") (result i32) call $f))',
  );
  const after = edited("plain.wasm", "plain2.wasm", "--needed", "libdep.so", "--runpath", "$ORIGIN");
  expect(after).toEqual(
    withDynamic("plain.wasm", "expected", "\x01\x05\x0b\x01\x09libdep.so\x06\x09\x01\x07$ORIGIN"),
  );
  const { linker } = await start(ws, { libraryPath: [] });
  expect(call(linker, await linker.dlopen(ws.path("plain2.wasm")), "ask")).toBe(42);
});

describe("version 1 of rtld.dynamic, byte for byte", () => {
  test("a soname and a deferred dependency", async () => {
    const stored = withDynamic(
      "libuser.so",
      "v1.so",
      "\x01\x01\x08\x07libv.so\x02\x12\x09libdep.so\x01\x06answer",
    );
    expect(edited("libuser.so", "out.so", "--deferred", "libdep.so", "--soname", "libv.so")).toEqual(stored);
    const { linker } = await start(ws);
    const handle = await linker.dlopen("v1.so");
    expect(await linker.dlopen("libv.so")).toBe(handle);
    expect(listOf(linker)).not.toContain("libdep.so");
    expect(call(linker, handle, "ask")).toBe(43);
  });

  test.each([
    ["--filter", "\x03"],
    ["--auxiliary", "\x04"],
  ])("%s", async (flag, type) => {
    const stored = withDynamic("libfront.so", "filter.so", `\x01${type}\x0b\x01\x09libdep.so`);
    expect(edited("libfront.so", "out.so", flag, "libdep.so")).toEqual(stored);
    const { linker } = await start(ws);
    const handle = await linker.dlopen("filter.so");
    expect(call(linker, handle, "answer")).toBe(42);
    expect(linker.dlinfo(handle, RTLD_DI_LINKMAP).refname).toContain("libdep.so");
  });

  test("a record of an unknown type is skipped, and kept with its padded size", async () => {
    withDynamic("libfront.so", "future.so", "\x01\x01\x04\x03old\x63\x82\x00hi");
    const expected = withDynamic("libfront.so", "expected", "\x01\x01\x06\x05newer\x63\x82\x00hi");
    expect(edited("future.so", "future2.so", "--soname", "newer")).toEqual(expected);
    const { linker } = await start(ws);
    expect(call(linker, await linker.dlopen("future2.so"), "answer")).toBe(1);
  });

  test("another version is refused by its number", async () => {
    const before = withDynamic("libfront.so", "v7.so", "\x07");
    const { status, stderr } = edit("v7.so", "--soname", "x");
    expect(status).toBe(1);
    expect(ws.bytes("v7.so")).toEqual(before);
    expect(stderr).toContain("v7.so: its rtld.dynamic section has version 7");
    const { linker } = await start(ws);
    expect((await failure(linker.dlopen("v7.so"))).code).toBe("UNSUPPORTED");
  });
});

test("a file that is prepared for browsers is edited as the object that it stands for", () => {
  const plain = `${ROOT}dist/lib/libsetjmp.so`;
  expect(edited(`${plain}.wasm`, "out.so", "--soname", "s")).toEqual(
    edited(plain, "out.so", "--soname", "s"),
  );
});

test("an edit that is repeated changes nothing", () => {
  const args = "--deferred libdep.so --needed a --needed a --runpath /r --filter f --soname s".split(" ");
  const once = edited("libuser.so", "once.so", ...args);
  expect(edited("once.so", "twice.so", ...args)).toEqual(once);
  expect(info("twice.so")).toMatchObject({
    needed: [{ name: "libdep.so" }, { name: "a" }],
    runpath: ["/r"],
    filter: ["f"],
    soname: "s",
  });
});

test("in place, it swaps in a whole new file behind a link, with the old mode", () => {
  fs.chmodSync(ws.write("place/real.so", ws.bytes("libfront.so")), 0o751);
  fs.symlinkSync("real.so", ws.path("place/link.so"));
  const reader = fs.openSync(ws.path("place/real.so"));
  expect(edit("place/link.so", "--soname", "é".repeat(100)).status).toBe(0);
  expect(hex(fs.readFileSync(reader))).toBe(hex(ws.bytes("libfront.so")));
  fs.closeSync(reader);
  expect(info("place/real.so").soname).toBe("é".repeat(100));
  expect(fs.statSync(ws.path("place/real.so")).mode & 0o777).toBe(0o751);
  expect(fs.readdirSync(ws.path("place"))).toEqual(["link.so", "real.so"]);
});

test.each([
  [["libfront.so"], "nothing to change"],
  [["libfront.so", "--needed", ""], "the name is empty"],
  [["libfront.so", "--filter", "a", "--auxiliary", "b"], "cannot be both"],
  [["none.so", "--soname", "x"], "cannot read none.so: no such file"],
  [["libfront.so", "--soname", "x", "-o", "none/out.so"], "cannot write none/out.so"],
  [["notes.txt", "--soname", "x"], "notes.txt: it is not a WebAssembly module"],
  [["libfront.so", "--deferred", "notes.txt"], "notes.txt: it is not a WebAssembly module"],
])("edit %j is refused", (args, message) => {
  ws.write("notes.txt", "some words");
  expect(edit(...args)).toMatchObject({ status: 1, stderr: expect.stringContaining(message) });
});
