// A dry load compiles nothing, so it would pass a file whose code is damaged.

import { refusal } from "../runtime/modules.js";
import { DlError } from "../support/errors.js";
import { escapeName } from "../support/escape.js";
import { complain } from "../toolchain/terminal.js";
import { Kind, Op } from "../wasm/codes.js";
import { WasmFile } from "../wasm/file.js";

/**
 * Throws `BAD_OBJECT` if the file's code cannot even be decoded. Any other code that this engine rejects gets a
 * warning, since it may be meant for a newer one.
 */
export function checkCode(command: string, path: string, bytes: Uint8Array): void {
  try {
    new WebAssembly.Module(bytes as BufferSource);
  } catch (cause) {
    const { message } = refusal(cause);
    if (!isDecodable(bytes)) throw new DlError("BAD_OBJECT", `${escapeName(path)}: ${message}`, { cause });
    complain(command, "warning", `${path}: ${message}`);
  }
}

function isDecodable(bytes: Uint8Array): boolean {
  try {
    const file = new WasmFile(bytes);
    if (file.imported(Kind.Function).length + file.bodies.length !== file.functionTypes.length) return false;
    return file.bodies.every((body) => {
      let last: Op | undefined;
      for (const code = file.code(body); code.more; ) last = code.next();
      return last === Op.End;
    });
  } catch {
    return false;
  }
}
