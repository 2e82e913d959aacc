// The libraries that would do harm under an application. Each check throws a `Miss` that gives the reason.

import { TRIMMED_SECTION } from "../../../abi/trimmed-section.js";
import { Miss } from "../../platform/miss.js";
import { type Outline, unlessDamaged } from "../../providers/emscripten/binary/outline.js";
import { SCRIPT_EXPORT } from "../../providers/emscripten/scripts.js";
import { Op } from "../../wasm/codes.js";
import type { Span, WasmFile } from "../../wasm/file.js";
import type { Running } from "../seen/running.js";
import type { AttachOptions } from "./options.js";

export const EMBEDS_SCRIPT = "it has EM_JS or EM_ASM, which only the application's own loader can run";
const CXX_RUNTIME = /^(__cxa_(throw|allocate_exception|begin_catch)|_Unwind_RaiseException|_ZN?K?St)/;

export function refuse(reason: string): never {
  throw new Miss("UNSUPPORTED", reason, true);
}

/** Such JavaScript must be evaluated among the application's private variables. */
export function refuseEmbeddedScripts({ calls, globals }: Outline, { imports }: AttachOptions): void {
  const isScript = (name: string) =>
    name.startsWith("emscripten_asm_const") || globals.has(SCRIPT_EXPORT + name);
  if (calls.some(({ name }) => isScript(name) && !imports?.env?.[name])) refuse(EMBEDS_SCRIPT);
}

/** The edits to libc.so find its allocator by its exports, which the parts of a trimmed library do not all have. */
export function refuseTrimmed({ file }: Outline): void {
  if (file.section(TRIMMED_SECTION))
    refuse("it has been trimmed, and an attached application needs it whole: build without `trimLibc`");
}

/** The application's symbols would outrank those of libc++.so, and Emscripten's exceptions work in another way. */
export function refuseSecondCxxRuntime({ isEmscriptens, exports, ownEnv }: Running): void {
  const own = isEmscriptens && Object.keys({ ...exports, ...ownEnv }).find((name) => CXX_RUNTIME.test(name));
  if (own) refuse(`the application has a C++ runtime of its own, with ${own}: build the library with em++`);
}

/** Emscripten's `sbrk` takes every page above its break for its own, whoever has added that page. */
export function refuseOwnHeap({ file, imports }: Outline, { isEmscriptens }: Running): void {
  if (imports.some(({ name }) => name === "__heap_end"))
    refuse("it has a malloc of its own, whose heap would overlap the application's: link it against libc.so");
  if (isEmscriptens && unlessDamaged(() => file.bodies.some((body) => growsMemory(file, body))))
    refuse("it uses memory.grow, and the application would take the new pages too: allocate with malloc");
}

function growsMemory(file: WasmFile, body: Span): boolean {
  // To decode is slow, so only a function that has the instruction's bytes somewhere is decoded. They are the
  // opcode and the memory's index, which is 0 and may be padded.
  const bytes = file.bytes.subarray(body.body, body.end);
  let at = bytes.indexOf(Op.MemoryGrow);
  while (at >= 0 && bytes[at + 1] & 0x7f) at = bytes.indexOf(Op.MemoryGrow, at + 1);
  if (at < 0) return false;
  for (const code = file.code(body); code.more; ) if (code.next() === Op.MemoryGrow) return true;
  return false;
}
