// Imports that need no linking, so that only the engine's own work is left to time. For Node and for pages.

/** Gives the function that answers each import of a file. `functions` are those that are to be real. */
export function bareSupplier(file, functions = {}, slots = 0) {
  const shared = file.endsWith("libc++.so");
  const anyFunction = () => 0;
  const got = new WebAssembly.Global({ value: "i32", mutable: true }, 1024);
  const known = {
    memory: new WebAssembly.Memory({
      initial: file.endsWith("pglite.wasm") ? 2048 : 512,
      maximum: 32768,
      shared,
    }),
    __indirect_function_table: new WebAssembly.Table({ element: "anyfunc", initial: Math.max(slots, 8192) }),
    __stack_pointer: got,
    __memory_base: 1024,
    __table_base: 1,
    __cpp_exception: new WebAssembly.Tag({ parameters: ["i32"] }),
    __c_longjmp: new WebAssembly.Tag({ parameters: ["i32"] }),
  };
  return (module, name) =>
    known[name] ?? (module.startsWith("GOT.") ? got : (functions[name] ?? anyFunction));
}
