// For WASI, Clang takes every thread-local to be in the object that uses it. This changes its code to
// what it emits for Emscripten, so that `errno` and other objects' thread-locals can be reached:
//
//   global.get __tls_base        i32.const 0
//   i32.const  x@TLSREL     →    global.get x@GOT@TLS
//   i32.add                      i32.add
//
// The optimiser separates these instructions and shares one read of the base among several uses, so either
// all the uses in a function are changed or none. Each instruction keeps its size.

import { Kind, Op, SectionId } from "../../wasm/codes.js";
import { customSection, leb, vector } from "../../wasm/encode.js";
import { WasmFile } from "../../wasm/file.js";
import { isModule } from "../../wasm/header.js";
import { replace } from "../../wasm/replace.js";
import {
  CODE_RELOCATIONS,
  FLAG,
  type Relocation,
  readRelocations,
  SYMBOL,
  symbolsOf,
} from "../objects/relocatable.js";

const RELOCATION = { globalIndex: 7, tlsOffset: 21 };
/** Padded to the five bytes that a relocation leaves room for. */
const ZERO = leb(0, 5);

/** Takes an object file that Clang has just written. Gives null if there is nothing to change. */
export function shareThreadLocals(original: Uint8Array): Uint8Array | null {
  const copy = Buffer.from(original);
  if (!isModule(copy) || !copy.includes("__tls_base")) return null;
  const file = new WasmFile(copy);
  const [table, code] = [file.section(CODE_RELOCATIONS), file.section(SectionId.Code)];
  if (!table || !code) return null;

  const symbols = symbolsOf(file);
  const globals = file.imported(Kind.Global);
  const base = symbols.findIndex(
    ({ kind, index }) => kind === SYMBOL.global && globals[index]?.name === "__tls_base",
  );
  const mayBeElsewhere = ({ type, symbol }: Relocation) =>
    type === RELOCATION.tlsOffset && !(symbols[symbol].flags & (FLAG.local | FLAG.hidden));

  const cursor = file.read(CODE_RELOCATIONS);
  const [target, relocations] = [cursor.leb(), readRelocations(cursor)];
  if (!relocations.some(mayBeElsewhere)) return null;
  const bodies = copy.subarray(code.body, code.end);
  const kept = byFunction(file, code.body, relocations).flatMap((own) =>
    own.some(mayBeElsewhere) ? throughGot(bodies, own, base) : own,
  );
  const entries = kept.map(({ type, offset, symbol, addend }) => [type, leb(offset), leb(symbol), addend]);
  return replace(copy, [{ ...table, bytes: customSection(CODE_RELOCATIONS, leb(target), vector(entries)) }]);
}

/** Edits one function in `code`, and gives its new relocations. `base` is the symbol `__tls_base`. */
function throughGot(code: Buffer, relocations: Relocation[], base: number): Relocation[] {
  const isOdd = ({ type, offset, addend }: Relocation) =>
    type === RELOCATION.tlsOffset && (code[offset - 1] !== Op.I32Const || addend[0] !== 0);
  // Only hand-written assembly has such uses, and LLD will say if it cannot link them.
  if (relocations.some(isOdd)) return relocations;
  return relocations.flatMap((relocation) => {
    const { type, offset, symbol } = relocation;
    if (type === RELOCATION.tlsOffset) {
      code.set([Op.GlobalGet, ...ZERO], offset - 1);
      return { type: RELOCATION.globalIndex, offset, symbol, addend: Buffer.alloc(0) };
    }
    if (type !== RELOCATION.globalIndex || symbol !== base) return relocation;
    // `cc` puts a `nop` after a read of the base that the source asks for. Clang never emits one.
    if (code[offset + ZERO.length] === Op.Nop) return relocation;
    code.set([Op.I32Const, ...ZERO], offset - 1);
    return [];
  });
}

/** Relocations come in order of their offsets, which count from the start of the section. */
function byFunction({ bodies }: WasmFile, start: number, relocations: Relocation[]): Relocation[][] {
  let next = 0;
  return bodies.map(({ end }) => {
    const first = next;
    while (next < relocations.length && relocations[next].offset < end - start) next++;
    return relocations.slice(first, next);
  });
}
