// Programs and side modules that are built with other flags, or that run without the provider.
import { describe, expect, test } from "vitest";
import { RTLD_LAZY } from "wasm-rtld";
import { call, failure, INT_OF_INT, start } from "../../test/support/process.js";
import { buildMain, command, run } from "./support.js";
import { CURRENT, OLD } from "./toolchains.js";

describe.each([CURRENT, OLD])("$version", (tools) => {
  const { emcc } = tools;
  const small = () => emcc("small.js", "-O2 -sMAIN_MODULE=2 -sEXIT_RUNTIME small.c");
  const onLibc = () => start(tools, { preload: ["libc.so"] });

  test("exit handlers run and output is flushed, with the provider or without", async () => {
    const expected = { stdout: "hello, and goodbye", stderr: "", status: 4 };
    expect(await run(await small())).toEqual(expected);
    expect(await run(await small(), [], { providers: [] })).toEqual(expected);
  });

  test("_Exit runs no handlers", async () => {
    expect(await run(await small(), ["now"])).toEqual({ stdout: "", stderr: "", status: 6 });
  });

  test("ldd and --bind-now pass for -sMAIN_MODULE=2", async () => {
    expect(command(["ldd", await small()]).status).toBe(0);
    expect(command(["run", "--bind-now", await small()]).status).toBe(4);
  });

  test("a dlopen that is built in and not exported reaches the linker", async () => {
    await emcc("deep.wasm", "-O1 -sSIDE_MODULE -DLIBRARY deep.c");
    const program = await small();
    expect((await run(program, ["deep.wasm", "three"])).stdout).toBe(
      tools.reference(program, ["deep.wasm", "three"]).stdout.trimEnd(),
    );
    expect((await run(program, ["deep.wasm", "clock_fits"])).stdout).toMatch(/^1\n/);
    expect((await run(program, ["deep.wasm", "absent"])).stdout).toMatch(
      /^undefined symbol absent in the scope of/,
    );
    expect((await run(program, ["absent.wasm", "f"])).stdout).toMatch(/absent.wasm.*not found/);
  });

  test("a library on the link line is found beside the program, and its stack is checked", async () => {
    const CHECKED = "-O1 -sSTACK_OVERFLOW_CHECK=2 deep.c";
    await emcc("checked-side.wasm", `${CHECKED} -sSIDE_MODULE -DLIBRARY`);
    const program = await emcc("checked.js", `${CHECKED} -sMAIN_MODULE=2 checked-side.wasm`);
    expect(command(["run", program, "10"])).toEqual({ stdout: "10\n", stderr: "", status: 0 });
    expect(command(["run", program, "41"]).stderr).toContain("--stack-size");
    expect(command(["run", "--stack-size", `${5 << 20}`, program, "41"]).stdout).toBe("41\n");
  });

  test("an optimised side module runs on libc.so, with whole or split i64s", async () => {
    const { linker, stdout } = await onLibc();
    const handle = await linker.dlopen(await emcc("on-libc.wasm", "-O2 -sSIDE_MODULE on-libc.c"));
    linker.dlsym(handle, "print", INT_OF_INT)(21);
    const square = -(123456789012n ** 2n);
    expect(stdout()).toBe(`21! 21\n10.5 5.25\n-123456789012 ${square % 1000n} ${square >> 21n}\n`);
    expect(call(linker, handle, "jump")).toBe(6);
  });

  test("libc.so's functions whose structures differ are refused by name", async () => {
    const side = await emcc("structures.wasm", "-O2 -sSIDE_MODULE -DSTRUCTURES on-libc.c");
    const { code, message } = await failure((await onLibc()).linker.dlopen(side));
    expect(code).toBe("UNSUPPORTED");
    for (const name of ["gettimeofday", "stat", "open"]) expect(message).toContain(`symbol ${name},`);
    const { linker } = await onLibc();
    const lazy = await linker.dlopen(side, RTLD_LAZY);
    expect(() => call(linker, lazy, "structures")).toThrow("unusable symbol gettimeofday");
  });

  // With 3.1.6, each object keeps the state of Asyncify to itself, so it simply runs.
  const refused = ["-sEMULATE_FUNCTION_POINTER_CASTS", ...(tools === CURRENT ? ["-sASYNCIFY"] : [])];
  test.each(refused)("%s is refused by name", async (flag) => {
    const side = await emcc(`side${flag}.wasm`, `-O1 -sSIDE_MODULE ${flag} on-libc.c`);
    expect((await failure((await onLibc()).linker.dlopen(side))).message).toContain(flag);
    expect(
      command(["run", await emcc(`main${flag}.js`, `-O1 -sMAIN_MODULE=2 ${flag} small.c`)]).stderr,
    ).toContain(flag);
  });
});

test("libc.so's heap is not used beside a program's", async () => {
  await CURRENT.emcc("take.wasm", "-O2 -sSIDE_MODULE -DLIBRARY heap.c");
  const build = (name, more) => CURRENT.emcc(name, `-O2 -sMAIN_MODULE=2 -sALLOW_MEMORY_GROWTH heap.c${more}`);
  const whole = await build("heap.js", " -sEXPORTED_FUNCTIONS=_main,_malloc,_memset");
  expect(await run(whole, [], { preload: ["libc.so"] })).toMatchObject({ stdout: "7\n", status: 0 });
  const program = await build("no-heap.js", "");
  const { linker } = await start(CURRENT, { program, preload: ["libc.so"] });
  const { code, message } = await failure(linker.dlopen("take.wasm"));
  expect(code).toBe("UNSUPPORTED");
  expect(message).toMatch(/symbol malloc,.*second heap/);
  const { stdout } = await run(program);
  expect(stdout).toMatch(/undefined symbol malloc,.*export it from the main module/);
  expect(stdout).not.toContain("preload");
});

test("a Rust side module prints and catches its panic on libc.so", async () => {
  const { linker, stdout } = await start(CURRENT, { preload: ["libc.so"] });
  expect(call(linker, await linker.dlopen(await CURRENT.rustc("print.wasm", "panic.rs")), "greet")).toBe(7);
  expect(stdout()).toBe("hello from Rust, [1.5, 2.0]\n");
});

test("-sASYNCIFY runs with 3.1.6", async () => {
  const program = await OLD.emcc("asyncify.js", "-O1 -sMAIN_MODULE=2 -sASYNCIFY -sEXIT_RUNTIME small.c");
  expect(await run(program)).toEqual({ stdout: "hello, and goodbye", stderr: "", status: 4 });
});

test("-pthread is refused by name", async () => {
  const program = await OLD.emcc("threaded.js", "-O1 -pthread -sPTHREAD_POOL_SIZE=1 small.c");
  expect(command(["run", program]).stderr).toContain("-pthread");
  expect(command(["run", "--threads", program]).stderr).toContain("-pthread");
});

test("4.0.9 without -sWASM_BIGINT has the same files and calendar", async () => {
  const program = await CURRENT.emcc(
    "split.js",
    "-O1 -sMAIN_MODULE=2 -sWASM_BIGINT=0 main.c files.c time.c plugins.c",
  );
  for (const part of ["files", "mappings", "calendar", "clocks"])
    expect(await run(program, [part])).toEqual(CURRENT.reference(program, [part]));
});

test("a side module's scripts run with eval, and refuse the load without it", async () => {
  await CURRENT.emcc("script.wasm", "-O2 -sSIDE_MODULE script.c");
  const [program, args] = [await buildMain(CURRENT), ["call", "script.wasm", "scripted_plugin"]];
  expect(command(["run", "--eval", program, ...args])).toEqual(CURRENT.reference(program, args));
  expect((await run(program, args)).stdout).toMatch(/unusable symbol measure.*eval: true/);
});
