import { complain } from "../toolchain/terminal.js";

/** wasi-libc's libdl.a has functions that only fail, with this message. Calls of them never reach a linker. */
const MESSAGE = "dlopen not implemented\0";

export function warnOfStubDlopen(command: string, path: string, file: Uint8Array): void {
  if (!Buffer.from(file.buffer, file.byteOffset, file.length).includes(MESSAGE)) return;
  const fix = "link it with `wasm-rtld cc`, or without -ldl and with -Wl,--allow-undefined,--export-dynamic";
  complain(command, "warning", `${path} has the dlopen of libdl.a built in, which always fails: ${fix}`);
}
