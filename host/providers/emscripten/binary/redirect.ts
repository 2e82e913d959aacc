// A main module has `dlopen` and its kin built in, and its `dlclose` does nothing and tells nobody. So their
// bodies are replaced. A new import would move every function's index, so the new bodies speak through one
// that is there already: they call `_dlopen_js` with the function's number, and then with each argument.

import { leb, Opcode, parametersOf } from "../../../runtime/assemble.js";
import type { Replacement } from "../../../support/replace.js";
import { Code } from "./edits.js";
import type { Outline, Reader } from "./outline.js";

const DROP = 0x1a;

/** Handles pass between these, so all are replaced or none. */
const LOADING = ["ii>i dlopen", "ii>i dlsym", "i>i dlclose", ">i dlerror"];
const ASKING = ["ii>i dladdr", "iii>i dlinfo"];
/** With these, the program's exit handlers and its libraries' run in one order. */
const EXITING = ["i>i atexit", "iii>i __cxa_atexit"];

/** By number. No handle is as small as these. */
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
    // The optimiser copies a function that only passes its arguments on into its callers.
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

/** The function that a body calls, if it does no more than that, with its own arguments and then constants. */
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
