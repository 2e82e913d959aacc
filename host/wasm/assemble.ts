// Writes the small modules that the host generates. Each imports ""."0", ""."1", … and exports one table "t",
// as an object does once the core has rewritten it.

import { FUNCTIONS_EXPORT } from "../../abi/protocol.js";
import { Kind, Limit, NO_LOCALS, Op, SectionId, Type } from "./codes.js";
import { join, leb, type Piece, section, sized, text, vector } from "./encode.js";
import { HEADER } from "./header.js";
import { functionType, parametersOf } from "./signature.js";

export interface GeneratedFunction {
  type: string;
  /** Gives the function's code. `forward` pushes all of its arguments, and `typeIndex` is its encoded type. */
  body(forward: Piece, typeIndex: Piece): Piece;
}

/** `imports` has the signature of each imported function. `table` has indices, in which the imports come first. */
export function assemble(
  imports: string[],
  functions: GeneratedFunction[],
  table: number[],
): Uint8Array<ArrayBuffer> {
  const types = [...new Set([...imports, ...functions.map(({ type }) => type)])];
  const indices = Object.fromEntries(types.map((type, index) => [type, leb(index)]));
  const forward = Object.fromEntries(
    types.map((type) => [type, join([...parametersOf(type)].map((_, index) => [Op.LocalGet, leb(index)]))]),
  );
  const sections: [SectionId, Piece[]][] = [
    [SectionId.Type, types.map(functionType)],
    [SectionId.Import, imports.map((type, index) => [0, text(`${index}`), Kind.Function, indices[type]])],
    [SectionId.Function, functions.map(({ type }) => indices[type])],
    [SectionId.Table, [[Type.Funcref, Limit.HasMaximum, leb(table.length), leb(table.length)]]],
    [SectionId.Export, [[text(FUNCTIONS_EXPORT), Kind.Table, 0]]],
    [SectionId.Element, [[0, Op.I32Const, 0, Op.End, vector(table.map((index) => leb(index)))]]],
    [
      SectionId.Code,
      functions.map(({ type, body }) => sized(NO_LOCALS, body(forward[type], indices[type]), Op.End)),
    ],
  ];
  return join(
    HEADER,
    sections.map(([id, entries]) => section(id, vector(entries))),
  );
}
