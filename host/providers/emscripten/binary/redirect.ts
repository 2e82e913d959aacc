// An Emscripten main module has `dlopen` and the related functions built in, and its `dlclose` does nothing
// and never calls the host. So their bodies are replaced. Adding an import would shift every function's
// index, so the new bodies reach the host through the existing import `_dlopen_js`: they call it once with
// the function's position in `REDIRECTED`, and then once with each argument.

import { leb, Opcode, parametersOf } from "../../../runtime/assemble.js";
import type { Replacement } from "../../../support/replace.js";
import { Code } from "./edits.js";
import type { Outline, Reader } from "./outline.js";

const DROP = 0x1a;

/** Handles pass between these, so all are replaced or none. */
const LOADING = ["ii>i dlopen", "ii>i dlsym", "i>i dlclose", ">i dlerror"];
const ASKING = ["ii>i dladdr", "iii>i dlinfo"];
/** Replacing these makes the exit handlers of the program and of its libraries run in a single order. */
const EXITING = ["i>i atexit", "iii>i __cxa_atexit"];

/**
 * A function is identified by its position here. No handle is that small, so the host can tell the two apart.
 */
export const REDIRECTED = [...LOADING, ...ASKING, ...EXITING];

export function redirect(outline: Outline): Replacement[] {
  const channel = outline.calls.findIndex(({ name, type }) => name === "_dlopen_js" && type === "i>i");
  const indexOf = (key: string) => {
    const [type, name] = key.split(" ");
    const index = outline.functions.get(name)?.index ?? -1;
    return index >= outline.calls.length && outline.functionTypes[index] === type ? index : null;
  };
  const hasAll = (keys: string[]) => keys.every((key) => indexOf(key) !== null);
  if (channel < 0 || !hasAll(LOADING)) return [];
  const runsHandlers = hasAll(EXITING) && outline.functions.has("__funcs_on_exit");
  const code = new Code(outline);
  for (const key of [...LOADING, ...ASKING, ...(runsHandlers ? EXITING : [])]) {
    const index = indexOf(key);
    if (index === null) continue;
    const count = parametersOf(key).length;
    const body = sending(channel, REDIRECTED.indexOf(key), count);
    // The optimiser inlines a wrapper that only forwards its arguments, so the function behind it is replaced
    // too.
    const worker = LOADING.includes(key) ? forwardedTo(code.reader(index), count) : null;
    for (const each of [index, worker]) if (each !== null && code.reader(each)) code.replace(each, body);
  }
  return code.edits();
}

function sending(channel: number, number: number, count: number): number[] {
  const send = [Opcode.Call, ...leb(channel)];
  const rest = Array.from({ length: count }, (_, index) => [DROP, Opcode.LocalGet, index, ...send]);
  return [Opcode.I32Const, number, ...send, ...rest.flat()];
}

/**
 * If a body only calls one function, with its own arguments and then any constants, gives that function's
 * index.
 */
function forwardedTo(reader: Reader | null, count: number): number | null {
  if (reader?.leb() !== 0) return null;
  for (let index = 0; index < count; index++)
    if (reader.byte() !== Opcode.LocalGet || reader.leb() !== index) return null;
  let opcode = reader.byte();
  for (; opcode === Opcode.I32Const; opcode = reader.byte()) reader.leb();
  if (opcode !== Opcode.Call) return null;
  const target = reader.leb();
  return reader.byte() === Opcode.End ? target : null;
}
