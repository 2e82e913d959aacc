// An image holds no functions. Its tables are filled again by the objects' element segments and by the linker, so
// a process can be dumped only if they hold nothing else.

import type { Instance } from "../runtime/instance.js";
import { Kind, Op, SectionId } from "../wasm/codes.js";
import type { Cursor } from "../wasm/cursor.js";
import { readValueType } from "../wasm/entries.js";
import type { WasmFile } from "../wasm/file.js";
import { Decoder } from "../wasm/instructions.js";

/** What each slot should hold: a function by its index in its module, or `ANY` function. The others are null. */
export type Expected = Map<number, number>;

export const ANY = -1;

/** The flags of an element segment. */
const [IS_PASSIVE, HAS_TABLE, HAS_EXPRESSIONS] = [1, 2, 4];

const ARITHMETIC: Record<number, (left: number, right: number) => number> = {
  [Op.I32Add]: (left, right) => left + right,
  [Op.I32Sub]: (left, right) => left - right,
  [Op.I32Mul]: Math.imul,
};

/** The value of a constant expression: a number, a function's index, or NaN for null and for anything else. */
function evaluate(cursor: Cursor, globals: unknown[]): number {
  const code = new Decoder(cursor.bytes, cursor.at, cursor.end);
  const stack: number[] = [];
  for (let op = code.next(); op !== Op.End; op = code.next()) {
    if (op === Op.I32Const || op === Op.RefFunc) stack.push(code.operands[0]);
    else if (op === Op.GlobalGet) stack.push(Number(globals[code.operands[0]]));
    else stack.push(ARITHMETIC[op]?.(...(stack.splice(-2) as [number, number])) ?? Number.NaN);
  }
  cursor.at = code.at;
  return stack[0];
}

/** Adds what an instance's active element segments have written to the tables that `expectedOf` gives. */
export function noteElements(
  { makings }: Instance,
  file: WasmFile,
  expectedOf: (table: number) => Expected | undefined,
): void {
  const globals = makings.imports.filter((_, index) => file.imports[index]?.kind === Kind.Global);
  const imported = file.imported(Kind.Function).length;
  file.list(SectionId.Element, (cursor) => {
    const flags = cursor.leb();
    const isActive = !(flags & IS_PASSIVE);
    const expected = isActive ? expectedOf(flags & HAS_TABLE ? cursor.leb() : 0) : undefined;
    const first = isActive ? evaluate(cursor, globals) : 0;
    if (flags & (IS_PASSIVE | HAS_TABLE)) readValueType(cursor);
    const functions = cursor.list(() => (flags & HAS_EXPRESSIONS ? evaluate(cursor, globals) : cursor.leb()));
    for (const [offset, index] of functions.entries()) {
      if (Number.isNaN(index)) expected?.delete(first + offset);
      else expected?.set(first + offset, index < imported ? ANY : index);
    }
  });
}

/** The first slot that does not hold what it should, or null. */
export function firstChanged(table: WebAssembly.Table, expected: Expected): number | null {
  for (let slot = 0; slot < table.length; slot++) {
    const [entry, index] = [table.get(slot), expected.get(slot)];
    // The name of a wasm function is its index in its module.
    const fits = index === undefined ? entry === null : entry && (index === ANY || entry.name === `${index}`);
    if (!fits) return slot;
  }
  return null;
}
