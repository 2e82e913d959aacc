import { readFileSync } from "node:fs";
import { exportNames, isSharedObject } from "../toolchain/objects/shared.js";

/** Whether a program was built with `-pthread` against libc.so. The linker reports a file that is no program. */
export function wantsThreads(program: string): boolean {
  try {
    const bytes = readFileSync(program);
    return (
      isSharedObject(bytes) && bytes.includes("libc.so") && exportNames(bytes).includes("__wasm_init_tls")
    );
  } catch {
    return false;
  }
}
