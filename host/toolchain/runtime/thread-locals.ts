// For WASI, Clang takes every thread-local to be in the object that uses it. This changes its code to
// what it emits for Emscripten, so that `errno` and other objects' thread-locals can be reached:
//
//   global.get __tls_base        i32.const 0
//   i32.const  x@TLSREL     →    global.get x@GOT@TLS
//   i32.add                      i32.add
//
// The optimiser separates these instructions and shares one read of the base among several uses, so either
// all the uses in a function are changed or none. Each instruction keeps its size.

import { Kind } from "../../support/imports.js";
import { replace } from "../../support/replace.js";
import { customSection, leb } from "../edit/records.js";
import {
  CODE_RELOCATIONS,
  FLAG,
  type Relocation,
  readRelocations,
  SYMBOL,
  symbolsOf,
} from "../objects/relocatable.js";
import { importsOf, isWasm, type Reader, sectionsOf } from "../objects/sections.js";

const CODE_SECTION = 10;
const RELOCATION = { globalIndex: 7, tlsOffset: 21 };
const OPCODE = { globalGet: 0x23, i32Const: 0x41 };
/** Padded to the five bytes that a relocation leaves room for. */
const ZERO = [0x80, 0x80, 0x80, 0x80, 0];

/** Takes an object file that Clang has just written. Gives null if there is nothing to change. */
export function shareThreadLocals(original: Uint8Array): Uint8Array | null {
  const file = Buffer.from(original);
  if (!isWasm(file) || !file.includes("__tls_base")) return null;
  const sections = sectionsOf(file);
  const table = sections.find(({ id }) => id === CODE_RELOCATIONS);
  const code = sections.find(({ id }) => id === CODE_SECTION)?.body;
  if (!table || !code) return null;

  const symbols = symbolsOf(sections);
  const globals = importsOf(sections).filter(({ kind }) => kind === Kind.global);
  const base = symbols.findIndex(
    ({ kind, index }) => kind === SYMBOL.global && globals[index]?.name === "__tls_base",
  );
  const mayBeElsewhere = ({ type, symbol }: Relocation) =>
    type === RELOCATION.tlsOffset && !(symbols[symbol].flags & (FLAG.local | FLAG.hidden));

  const target = table.body.leb();
  const relocations = readRelocations(table.body);
  if (!relocations.some(mayBeElsewhere)) return null;
  const bodies = file.subarray(code.at, code.end);
  const kept = byFunction(code, relocations).flatMap((own) =>
    own.some(mayBeElsewhere) ? throughGot(bodies, own, base) : own,
  );
  const entries = kept.flatMap(({ type, offset, symbol, addend }) => [
    ...[type, offset, symbol].map(leb),
    addend,
  ]);
  const bytes = customSection(CODE_RELOCATIONS, leb(target), leb(kept.length), Buffer.concat(entries));
  return replace(file, [{ start: table.start, end: table.body.end, bytes }]);
}

/** Edits one function in `code`, and gives its new relocations. `base` is the symbol `__tls_base`. */
function throughGot(code: Buffer, relocations: Relocation[], base: number): Relocation[] {
  const isOdd = ({ type, offset, addend }: Relocation) =>
    type === RELOCATION.tlsOffset && (code[offset - 1] !== OPCODE.i32Const || addend[0] !== 0);
  // Only hand-written assembly has such uses, and LLD will say if it cannot link them.
  if (relocations.some(isOdd)) return relocations;
  return relocations.flatMap((relocation) => {
    const { type, offset, symbol } = relocation;
    if (type === RELOCATION.tlsOffset) {
      code.set([OPCODE.globalGet, ...ZERO], offset - 1);
      return { type: RELOCATION.globalIndex, offset, symbol, addend: Buffer.alloc(0) };
    }
    if (type !== RELOCATION.globalIndex || symbol !== base) return relocation;
    code.set([OPCODE.i32Const, ...ZERO], offset - 1);
    return [];
  });
}

/** Relocations come in order of their offsets, which count from the start of the section. */
function byFunction(code: Reader, relocations: Relocation[]): Relocation[][] {
  const start = code.at;
  let next = 0;
  return code.list(() => {
    const end = code.part().end - start;
    const first = next;
    while (next < relocations.length && relocations[next].offset < end) next++;
    return relocations.slice(first, next);
  });
}
