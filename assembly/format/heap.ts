// wasi-libc's `sbrk` grows the memory, and wasm cannot give pages back. So a libc that can be unloaded, as one
// on a list from `dlmopen` can, gets another `sbrk` that takes its ranges from the linker:
//
//   void *sbrk(intptr_t size) { return (*(hook *)__heap_end)(size, __memory_base); }
//
// The linker writes the hook's address just past the libc's first heap, so the code depends on no address.

import { Edit } from "../boundary/answers";
import { Writer } from "../support/writer";
import { Image } from "./image";
import { isLibc } from "./libc";
import { Opcode } from "./opcodes";
import { findBody } from "./start";
import { Definition, Kind } from "./symbols";

const HOOK_TYPE = "ii>i";
/** In an instruction that loads a word: the alignment as an exponent. */
const WORD_ALIGNED = 2;

/** The threaded build's `sbrk` takes a lock, and calls the original. */
function sbrkOf(image: Image): Definition | null {
  const original = image.entry("__original_sbrk", "i>i");
  return original ? original : image.entry("sbrk", "i>i");
}

/** The index of the global that is imported under a name, or -1. */
function importedGlobal(image: Image, name: string): i32 {
  for (let i = 0, index = 0; i < image.references.length; i++) {
    const reference = image.references.at(i);
    if (reference.kind != Kind.Global) continue;
    if (reference.is(name)) return index;
    index++;
  }
  return -1;
}

/** The edit that replaces the body of `sbrk` with one of the same size, or null if the file is not such a libc. */
export function redirectSbrk(image: Image): Edit | null {
  const sbrk = isLibc(image) && !image.precompiled && image.table ? sbrkOf(image) : null;
  const body = sbrk ? findBody(image, sbrk.index) : null;
  const base = importedGlobal(image, "__memory_base");
  const heapEnd = importedGlobal(image, "__heap_end");
  let type = 0;
  while (type < image.types.length && image.types[type] != HOOK_TYPE) type++;
  if (!body || base < 0 || heapEnd < 0 || type == image.types.length) return null;
  // The first byte says that there are no locals.
  const bytes = new Writer().byte(0);
  bytes.byte(Opcode.LocalGet).byte(0).byte(Opcode.GlobalGet).leb(base);
  bytes.byte(Opcode.GlobalGet).leb(heapEnd).byte(Opcode.I32Load).byte(WORD_ALIGNED).byte(0);
  bytes.byte(Opcode.CallIndirect).leb(type).byte(0);
  const size = body.end - body.body;
  if (bytes.size >= size) return null;
  while (bytes.size < size - 1) bytes.byte(Opcode.Nop);
  return { start: body.body, end: body.end, bytes: bytes.byte(Opcode.End), isLabel: false };
}
