// Places the members of a struct or a union as Clang does for wasm32.

import { expect } from "../support/checks.js";
import { alignUp, isFlexible, Kind, type Layout, namedFields } from "./shapes.js";
import type { RecordOptions } from "./types.js";

export interface Member {
  name: string;
  /** What the member's own type says about its place. */
  type: { bits?: number; align?: number; of?: unknown; length?: number };
  /** For a bit-field, that of its integer. */
  layout: Layout;
}

export function layOutRecord(record: Layout, members: Member[], options: RecordOptions, where: string): void {
  const { packed = false } = options;
  const limit = typeof packed === "number" ? packed : Infinity;
  /** The members that count when Clang decides whether the record is passed as a single number. */
  const counted: Layout[] = [];
  let [end, align] = [0, options.align ?? 1];
  for (const { name, type, layout } of members) {
    const { bits } = type;
    const isNamed = !name.startsWith("...");
    // JavaScript moves numeric keys to the front of an object, so the order of such fields would be lost.
    const mayBeUnnamed = bits !== undefined || layout.kind === Kind.Struct;
    expect(isNamed ? /^\D/.test(name) && bits !== 0 : mayBeUnnamed, where, NAMED);
    const own = Math.min(packed === true && !(type.of && type.align) ? 1 : layout.align, limit);
    // Places are counted in bits.
    let start = record.isUnion ? 0 : end;
    if (bits === undefined) start = alignUp(start, 8 * own);
    else if (bits === 0 || (!packed && (start % (8 * own)) + bits > 8 * layout.size))
      start = alignUp(start, 8 * layout.align);
    end = Math.max(end, start + (bits ?? 8 * layout.size));
    if (!isNamed && bits !== undefined) continue;
    align = Math.max(align, own);
    record.kinds |= layout.kinds;
    record.fields.push({
      name: isNamed ? name : "",
      offset: bits ? 0 : start / 8,
      layout: bits ? bitField(layout, bits, start) : layout,
    });
    if (type.length !== 0) counted.push(layout);
  }
  const fields = namedFields(record);
  const names = fields.filter(({ layout }) => !isFlexible(layout)).map(({ name }) => name);
  expect(names.length > 0 && new Set(fields.map(({ name }) => name)).size === fields.length, where, NAMED);
  record.blank = Object.fromEntries(names.map((name) => [name, undefined]));
  record.size = alignUp(end, 8 * align) / 8;
  record.align = align;
  record.passAs(counted.length === 1 ? counted[0] : null);
}

const NAMED =
  'made of fields that have names, all different, but for "..." before a struct, union or bit-field';

function bitField(integer: Layout, bits: number, shift: number): Layout {
  const isSigned = [Kind.I8, Kind.I16, Kind.I32, Kind.I64].includes(integer.kind);
  const count = 2 ** (isSigned ? bits - 1 : bits);
  const size = Math.ceil((shift + bits) / 8);
  return integer.with({ bits, shift, size, least: isSigned ? -count : 0, most: count - 1 });
}
