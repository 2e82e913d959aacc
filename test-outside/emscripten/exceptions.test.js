import { expect, test } from "vitest";
import { CxxError } from "wasm-rtld";
import { buildMain, command, run } from "./support.js";
import { CURRENT, OLD } from "./toolchains.js";

const CXX = "-O1 -std=c++17 exceptions.cpp";

async function withPlugin(name, flag) {
  await CURRENT.emcc(`${name}-plugin.wasm`, `${CXX} ${flag} -sSIDE_MODULE -DPLUGIN`);
  return CURRENT.emcc(`${name}.js`, `${CXX} ${flag} -sMAIN_MODULE -DLIBRARY="${name}-plugin.wasm"`);
}

// Emscripten's JavaScript miscounts after `rethrow_exception`, and does not adjust a pointer to its base class.
// So the right answer for each mode is what it prints for the wasm mode, where libc++abi does the work.
test.each([
  ["JavaScript", () => withPlugin("thrown", "-fexceptions")],
  ["wasm", () => withPlugin("native", "-fwasm-exceptions")],
])("exceptions and longjmp cross objects in the %s mode", async (_, build) => {
  const expected = CURRENT.reference(await withPlugin("native", "-fwasm-exceptions"));
  expect(expected.status).toBe(5);
  expect(await run(await build(), [], { limits: { memory: 24 << 20 } })).toEqual(expected);
});

test.each([
  [OLD, "-sDEFAULT_TO_CXX"],
  [CURRENT, "-sMAIN_MODULE=2 -sDEFAULT_TO_CXX"],
])("a program of $version that exports little has them too", async (tools, flags) => {
  const expected = CURRENT.reference(
    await CURRENT.emcc("native-alone.js", `${CXX} -fwasm-exceptions -sMAIN_MODULE=2 -sDEFAULT_TO_CXX`),
  );
  const program = await tools.emcc("alone.js", `${CXX} -fexceptions ${flags}`);
  expect(await run(program, [], { limits: { memory: 24 << 20 } })).toEqual(expected);
});

test("one that nothing catches reaches the host with its type and text", async () => {
  const program = await withPlugin("thrown", "-fexceptions");
  const error = await run(program, ["throw"]).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(CxxError);
  expect(error).toMatchObject({ type: "std::logic_error", what: "nobody catches this" });
  expect(command(["run", program, "throw"]).stderr).toContain("uncaught exception: std::logic_error");
});

test("a Rust side module prints, catches its panic and uses files", async () => {
  const plugin = await CURRENT.rustc("rust.wasm", "--cfg system panic.rs");
  const program = await buildMain(CURRENT);
  expect((await run(program, ["call", plugin, "greet"])).stdout).toBe("hello from Rust, [1.5, 2.0]\n7\n");
  expect((await run(program, ["call", plugin, "use_system"])).stdout).toBe("211\n");
});
