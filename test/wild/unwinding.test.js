import { beforeAll, describe, expect, test } from "vitest";
import { createLinker } from "wasm-rtld";
import { INT_OF_INT, run, start } from "../support/process.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();

describe("setjmp and longjmp", () => {
  const CATCHER = `
    #include <setjmp.h>
    void leap(jmp_buf, int);
    int land(int value) {
      jmp_buf outer, inner;
      int got = setjmp(outer);
      if (got) return got;
      // The first jump lands here, and the second passes over it.
      got = setjmp(inner);
      leap(got ? outer : inner, got ? got + 100 : value);
      return -1;
    }`;
  const options = { libc: true, setjmp: true };

  beforeAll(async () => {
    const leap = `
      #include <setjmp.h>
      void leap(jmp_buf to, int value) { volatile char frame[4096]; frame[value] = 1; longjmp(to, value); }`;
    await ws.library("libleap.so", leap, options);
  });

  test("cross from one library to another, and give the stack back", async () => {
    await ws.library("libland.so", CATCHER, { ...options, needs: ["libleap.so"] });
    const { linker } = await start(ws);
    const land = linker.dlsym(await linker.dlopen("libland.so"), "land", INT_OF_INT);
    expect([land(7), land(0)]).toEqual([107, 101]);
    // Far more frames than the stack has room for.
    for (let i = 0; i < 1000; i++) land(1);
  });

  test.each([
    ["position-independent", false],
    ["fixed-address", true],
  ])("cross from a library to a %s program", async (name, fixed) => {
    const source = `${CATCHER} int main(void) { return land(7); }`;
    const program = await ws.program(name, source, { ...options, fixed, needs: ["libleap.so"] });
    expect((await run(ws, program)).status).toBe(107);
  });
});

describe("wasm exceptions", () => {
  const options = { cxx: true, flags: ["-fexceptions", "-fwasm-exceptions"] };

  beforeAll(async () => {
    // The toolchain's libc++abi cannot throw, so this stands in for the little that `catch (...)` needs of it.
    const runtime = `extern "C" {
      int caught;
      void __cxa_end_catch() {}
      void *__cxa_begin_catch(void *thrown) { caught = (int)thrown; return thrown; }
      void fail(int value) { __builtin_wasm_throw(0, (void *)value); }
    }
    namespace std { void terminate() { __builtin_trap(); } }`;
    const middle = `extern "C" void fail(int), note(const char *);
      struct Guard { ~Guard() { note("unwound"); } };
      extern "C" int pass(int value) { Guard guard; volatile char frame[4096]; frame[value] = 1; fail(value); return 0; }`;
    const top = `extern "C" int pass(int), caught;
      extern "C" int attempt(int value) { try { return pass(value); } catch (...) { return caught; } }`;
    await ws.library("libthrow.so", runtime, options);
    await ws.library("libmiddle.so", middle, { ...options, needs: ["libthrow.so"] });
    await ws.library("libtop.so", top, { ...options, needs: ["libmiddle.so"] });
  });

  test("are thrown in one object, run destructors in a second and are caught in a third", async () => {
    const { linker, notes } = await start(ws);
    expect(linker.dlsym(await linker.dlopen("libtop.so"), "attempt", INT_OF_INT)(42)).toBe(42);
    expect(notes).toEqual(["unwound"]);
  });

  test("that nothing catches reach the caller, with the host's tag, and the process lives on", async () => {
    const tag = new WebAssembly.Tag({ parameters: ["i32"] });
    const imports = { env: { note() {}, __cpp_exception: tag } };
    const linker = await createLinker({ libraryPath: [ws.dir], imports });
    const api = linker.bind(await linker.dlopen("libtop.so"), { pass: INT_OF_INT, attempt: INT_OF_INT });
    const thrownBy = (value) => {
      try {
        api.pass(value);
      } catch (exception) {
        return exception.getArg(tag, 0);
      }
    };
    for (let i = 0; i < 1000; i++) expect(thrownBy(i)).toBe(i);
    expect(api.attempt(5)).toBe(5);
  });
});
