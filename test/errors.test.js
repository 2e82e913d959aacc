import { spawnSync } from "node:child_process";
import { describe, expect, test } from "vitest";
import { createLinker, createSandbox, hostFunction, RTLD_LAZY } from "wasm-rtld";
import { announce, call, failure, listOf, start } from "./support/process.js";
import { workspace } from "./support/toolchain.js";

const ws = workspace();

/** Fails twice in the same words, sets dlerror, and leaves the linker as it was. */
async function refused(name, options, mode) {
  const { linker, notes } = await start(ws, options);
  const before = [linker.usage(), listOf(linker)];
  const error = await failure(linker.dlopen(name, mode));
  expect([linker.dlerror(), linker.dlerror()]).toEqual([error.message, null]);
  expect(await failure(() => linker.dlopenSync(name, mode))).toEqual(error);
  expect([linker.usage(), listOf(linker)]).toEqual(before);
  return { code: error.code, message: error.message.replaceAll(ws.dir, "DIR"), cause: error.cause, notes };
}

describe("a load that fails", () => {
  test("lists every unresolved symbol with the object that wants it, and the fix", async () => {
    await ws.library("libneedy.so", "extern int level; int read_level(void) { return level; }");
    await ws.library(
      "wants.so",
      'int puts(const char *), absent(void); int f(void) { return puts("") + absent(); }',
      { needs: ["libneedy.so"] },
    );
    const { code, message } = await refused("wants.so");
    expect(code).toBe("UNRESOLVED");
    expect(message.split("\n").sort()).toEqual([
      "  undefined symbol absent, wanted by DIR/wants.so",
      "  undefined symbol level, wanted by DIR/libneedy.so",
      "  undefined symbol puts, wanted by DIR/wants.so: libc.so defines this: preload it, or link against it",
      "cannot link wants.so:",
    ]);
  });

  test('advises `extern "C"` for a C++ name outside any namespace, and libc++ for its own', async () => {
    await ws.library(
      "mangled.so",
      "int _Z4notePKc(void), _ZSt9terminatev(void); int f(void) { return _Z4notePKc() + _ZSt9terminatev(); }",
    );
    const { message } = await refused("mangled.so");
    expect(message).toMatch(/_Z4notePKc, .*declare it `extern "C"` \[note\(char const\*\)\]$/m);
    expect(message).toMatch(/_ZSt9terminatev, .*preload libc\+\+\.so/);
  });

  test("that nothing catches is printed by Node without a page of our source", () => {
    const script = 'await (await (await import("wasm-rtld")).createLinker()).dlopen("./absent.so")';
    const { stderr } = spawnSync(process.execPath, ["--input-type=module", "-e", script], {
      encoding: "utf8",
    });
    expect(stderr).toContain("absent.so: not found");
    expect(stderr.length).toBeLessThan(4000);
  });

  test("names a local object that has the symbol", async () => {
    await ws.library("has.so", "int level = 1;");
    await ws.library("libneedy.so", "extern int level; int read_level(void) { return level; }");
    const { linker } = await start(ws);
    await linker.dlopen("has.so");
    expect((await failure(linker.dlopen("libneedy.so", RTLD_LAZY))).message).toMatch(
      /has\.so defines this .* RTLD_GLOBAL/,
    );
  });

  test("shows both types of a mismatch", async () => {
    await ws.library("libscale.so", "double scale(double x, long long y) { return x * y; }");
    await ws.library("caller.so", "int scale(int); int f(void) { return scale(1); }");
    expect(await refused("caller.so", { preload: ["libscale.so"] })).toMatchObject({
      code: "MISMATCH",
      message: expect.stringContaining("expects (i32) -> i32, but DIR/libscale.so defines (f64, i64) -> f64"),
    });
  });

  test("shows who needed a missing file and each place tried", async () => {
    await ws.library("hidden/libgone.so", "int gone;");
    await ws.library("orphan.so", "int x;", { needs: ["hidden/libgone.so"], runpath: "$ORIGIN/sub" });
    const { code, message } = await refused("orphan.so");
    expect(code).toBe("NOT_FOUND");
    expect(message.split("\n")).toEqual([
      "libgone.so (needed by DIR/orphan.so): not found",
      "  tried DIR/libgone.so (library path): no such file",
      "  tried DIR/sub/libgone.so (runpath): no such file",
      expect.stringMatching(/^ {2}tried .*libgone.so \(default directory\): no such file$/),
      expect.stringMatching(/fix: add its directory to libraryPath.* `wasm-rtld pack`/),
    ]);
  });

  test("does not advise a search path for a program, which is never searched for", async () => {
    const { code, message } = await failure(createLinker({ program: "absent.wasm" }));
    expect([code, message.split("\n")[0]]).toEqual(["NOT_FOUND", "absent.wasm: not found"]);
    expect(message).not.toContain("libraryPath");
  });

  test("calls the smallest module with a garbage-collected type unsupported, not corrupt", async () => {
    ws.write("struct.wasm", Uint8Array.of(0, 0x61, 0x73, 0x6d, 1, 0, 0, 0, 1, 3, 1, 0x5f, 0));
    expect((await refused("struct.wasm")).code).toBe("UNSUPPORTED");
  });

  test("finalises the dependencies of an object whose constructor traps", async () => {
    await ws.library("libok.so", announce("ok"));
    await ws.library(
      "traps.so",
      "__attribute__((constructor)) static void init(void) { ((void (*volatile)(void))0)(); }",
      {
        needs: ["libok.so"],
        flags: ["-O0"],
      },
    );
    expect(await refused("traps.so")).toMatchObject({
      code: "INIT_FAILED",
      message: expect.stringContaining("DIR/traps.so"),
      cause: expect.any(WebAssembly.RuntimeError),
      notes: ["+ok", "-ok", "+ok", "-ok"],
    });
  });

  test("passes on what the engine says of bad code", async () => {
    await ws.wat("invalid.so", '(module (func (export "f") (result i32) (f32.const 1)))', { dylink: {} });
    expect(await refused("invalid.so")).toMatchObject({
      code: "BAD_OBJECT",
      message: expect.stringContaining("the engine rejects it"),
    });
  });

  test("keeps a name from driving the terminal", async () => {
    expect((await refused("evil\x1b[2J\n\x9b.so")).message).toContain("evil\\x1b[2J\\x0a\\x9b.so: not found");
  });

  test("does not disturb one that is under way beside it", async () => {
    await ws.library(
      "libbig.so",
      "const char bulk[600000] = { 1, [599999] = 1 }; int big(void) { return 4; }",
    );
    await ws.library("good.so", "int big(void); int f(void) { return big(); }", { needs: ["libbig.so"] });
    await ws.library("bad.so", "int absent(void); int f(void) { return absent(); }", {
      needs: ["libbig.so"],
    });
    const { linker } = await start(ws);
    const [error, good] = await Promise.all([failure(linker.dlopen("bad.so")), linker.dlopen("good.so")]);
    expect([error.code, call(linker, good, "f")]).toEqual(["UNRESOLVED", 4]);
    expect(listOf(linker)).toEqual(["[host]", "good.so", "libbig.so"]);
  });

  test("can be cancelled while it waits", async () => {
    await ws.library(
      "libbig.so",
      "const char bulk[600000] = { 1, [599999] = 1 }; int big(void) { return 4; }",
    );
    const { linker } = await start(ws);
    const controller = new AbortController();
    const load = linker.dlopen("libbig.so", undefined, { signal: controller.signal });
    controller.abort("enough");
    await expect(load).rejects.toBe("enough");
    expect(call(linker, await linker.dlopen("libbig.so"), "big")).toBe(4);
  });
});

test.each([
  [null, "the options"],
  [{ libraryPath: "plugins" }, "libraryPath"],
  [{ preload: [3] }, "preload"],
  [{ args: ["a\0b"] }, "args"],
  [{ limits: { memory: -1 } }, "limits.memory"],
  [{ files: { "/a.so": "text" } }, "files"],
  [{ stdout: "file" }, "stdout"],
  [{ stdin: 4 }, "stdin"],
  [{ integrity: { "a.so": "md5-abc" } }, "integrity"],
  [{ program: new URL("https://example.invalid/a.wasm") }, "not the URL of a local file"],
])("the options %j are refused by name", async (options, name) => {
  expect(await failure(createLinker(options))).toMatchObject({
    code: "BAD_ARGUMENT",
    message: expect.stringContaining(name),
  });
});

test("a handle of another linker is not taken for one of this", async () => {
  await ws.library("any.so", "int x;");
  const [first, second] = [(await start(ws)).linker, (await start(ws)).linker];
  const handle = await first.dlopen("any.so");
  await second.dlopen("any.so");
  for (const bad of [handle, { value: handle.value }, undefined, 12345]) {
    expect((await failure(() => second.dlsym(bad, "x"))).code).toBe("BAD_HANDLE");
  }
});

test.each([
  ["a Map for integrity", () => createLinker({ integrity: new Map([["a.so", "sha256-0"]]) })],
  ["a list of hashes", () => createLinker({ integrity: { "a.so": ["sha256-0"] } })],
  ["a core that is not compiled", () => createLinker({ core: new Uint8Array() })],
  ["a signal that is none", async () => (await createLinker()).dlopen("a.so", undefined, { signal: {} })],
  ["a function among a sandbox's files", () => createSandbox({ files: { "/a.so"() {} } })],
  ["a host function that is none", () => hostFunction({ parameters: [], result: "void" }, 1)],
])("%s is a bad argument", async (_, work) => {
  expect((await failure(work)).code).toBe("BAD_ARGUMENT");
});

test("the bytes of `files` may be overwritten as soon as dlopen has been called", async () => {
  await ws.library(
    "libbulk.so",
    "char bulk[600000] = { 1, [599999] = 3 }; int last(void) { return bulk[599999]; }",
  );
  const bytes = ws.bytes("libbulk.so");
  const { linker } = await start(ws, { files: { "/bulk.so": bytes } });
  const load = linker.dlopen("/bulk.so", undefined, { signal: new AbortController().signal });
  bytes.fill(0);
  expect(call(linker, await load, "last")).toBe(3);
});
