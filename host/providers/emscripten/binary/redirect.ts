// An Emscripten main module has `dlopen` and the related functions built in, and its `dlclose` does nothing
// and never calls the host. So their bodies are replaced. Adding an import would shift every function's
// index, so the new bodies reach the host through the existing import `_dlopen_js`: they call it once with
// the function's position in `REDIRECTED`, and then once with each argument.

import { NO_LOCALS, Op } from "../../../wasm/codes.js";
import { Editor } from "../../../wasm/editor.js";
import { type Piece, sizeOf } from "../../../wasm/encode.js";
import type { Span } from "../../../wasm/file.js";
import { type Decoder, instruction } from "../../../wasm/instructions.js";
import type { Replacement } from "../../../wasm/replace.js";
import { parametersOf } from "../../../wasm/signature.js";
import { type Outline, unlessDamaged } from "./outline.js";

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
  return unlessDamaged(() => replaceBodies(outline)) ?? [];
}

function replaceBodies(outline: Outline): Replacement[] {
  const { file } = outline;
  const channel = outline.calls.findIndex(({ name, type }) => name === "_dlopen_js" && type === "i>i");
  const indexOf = (key: string) => {
    const [type, name] = key.split(" ");
    const index = outline.functions.get(name)?.index ?? -1;
    return index >= outline.calls.length && file.signatureOf(index) === type ? index : null;
  };
  const hasAll = (keys: string[]) => keys.every((key) => indexOf(key) !== null);
  if (channel < 0 || !hasAll(LOADING)) return [];
  const runsHandlers = hasAll(EXITING) && outline.functions.has("__funcs_on_exit");
  const bodyOf = (index: number | null): Span | undefined =>
    index === null ? undefined : file.bodies[index - outline.calls.length];
  const replaced = new Map<Span, Piece>();
  for (const key of [...LOADING, ...ASKING, ...(runsHandlers ? EXITING : [])]) {
    const own = bodyOf(indexOf(key));
    if (!own || (ASKING.includes(key) && mayBeMerged(outline, indexOf(key) as number))) continue;
    const count = parametersOf(key).length;
    // The optimiser inlines a wrapper that only forwards its arguments, so the function behind it is replaced
    // too.
    const worker = LOADING.includes(key) ? bodyOf(forwardedTo(file.code(own), count)) : undefined;
    for (const body of worker ? [own, worker] : [own])
      replaced.set(body, sending(channel, REDIRECTED.indexOf(key), count));
  }
  const editor = new Editor(file);
  for (const [{ body, end }, code] of replaced) {
    // The old body's size is kept where it can be, since debugging information goes by offsets.
    const padding = new Uint8Array(Math.max(end - body - sizeOf(code) - 2, 0)).fill(Op.Nop);
    editor.replace({ start: body, end }, [NO_LOCALS, code, padding, Op.End]);
  }
  return editor.replacements();
}

/**
 * The optimiser makes one function of all that have the same type and code. So a stub that only returns a
 * constant may stand for unrelated functions too, unless a duplicate shows that no such merging was done.
 */
function mayBeMerged({ file, bytes, calls }: Outline, index: number): boolean {
  const own = file.bodies[index - calls.length];
  const code = file.code(own);
  if (code.next() !== Op.I32Const || code.next() !== Op.End) return false;
  const isDuplicate = (other: Span, at: number) =>
    other !== own &&
    other.end - other.body === own.end - own.body &&
    file.signatureOf(calls.length + at) === file.signatureOf(index) &&
    bytes.subarray(other.body, other.end).every((byte, offset) => byte === bytes[own.body + offset]);
  return !file.bodies.some(isDuplicate);
}

function sending(channel: number, number: number, count: number): Piece {
  const send = instruction(Op.Call, channel);
  const rest = Array.from({ length: count }, (_, index) => [Op.Drop, instruction(Op.LocalGet, index), send]);
  return [instruction(Op.I32Const, number), send, rest];
}

/**
 * If a body only calls one function, with its own arguments and then any constants, gives that function's
 * index.
 */
export function forwardedTo(code: Decoder, count: number): number | null {
  for (let index = 0; index < count; index++)
    if (code.next() !== Op.LocalGet || code.operands[0] !== index) return null;
  let op = code.next();
  while (op === Op.I32Const) op = code.next();
  const [target] = code.operands;
  return op === Op.Call && code.next() === Op.End ? target : null;
}
