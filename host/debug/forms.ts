// The ways in which DWARF 2 to 5 encode a value.

import { Cursor } from "../wasm/cursor.js";

/** The custom sections of a module, by name. */
export type Sections = ReadonlyMap<string, Uint8Array>;

export enum Form {
  Addr = 0x01,
  Block2 = 0x03,
  Block4,
  Data2,
  Data4,
  Data8,
  String,
  Block,
  Block1,
  Data1,
  Flag,
  Sdata,
  Strp,
  Udata,
  RefAddr,
  Ref1,
  Ref2,
  Ref4,
  Ref8,
  RefUdata,
  Indirect,
  SecOffset,
  Exprloc,
  FlagPresent,
  Strx,
  Addrx,
  RefSup4,
  StrpSup,
  Data16,
  LineStrp,
  RefSig8,
  ImplicitConst,
  Loclistx,
  Rnglistx,
  RefSup8,
  Strx1,
  Strx2,
  Strx3,
  Strx4,
  Addrx1,
  Addrx2,
  Addrx3,
  Addrx4,
  /** What DWARF 4 has for `Addrx` with -gsplit-dwarf. */
  GnuAddrIndex = 0x1f01,
}

/** A number as it is encoded. What it stands for depends on its form: for `String`, it is where the text lies. */
export interface Value {
  form: Form;
  raw: number;
}

/** The forms of each fixed size. Addresses and offsets have four bytes in wasm32. */
const FIXED: [size: number, forms: Form[]][] = [
  [0, [Form.FlagPresent]],
  [1, [Form.Data1, Form.Flag, Form.Ref1, Form.Strx1, Form.Addrx1]],
  [2, [Form.Data2, Form.Ref2, Form.Strx2, Form.Addrx2]],
  [3, [Form.Strx3, Form.Addrx3]],
  [4, [Form.Addr, Form.Data4, Form.Ref4, Form.RefAddr, Form.RefSup4, Form.SecOffset]],
  [4, [Form.Strp, Form.StrpSup, Form.LineStrp, Form.Strx4, Form.Addrx4]],
  [8, [Form.Data8, Form.Ref8, Form.RefSig8, Form.RefSup8]],
  [16, [Form.Data16]],
];
const SIZES = new Map(FIXED.flatMap(([size, forms]) => forms.map((form) => [form, size] as const)));

export function readValue(cursor: Cursor, declared: Form): Value {
  const form = declared === Form.Indirect ? cursor.leb() : declared;
  return { form, raw: readRaw(cursor, form) };
}

function readRaw(cursor: Cursor, form: Form): number {
  const size = SIZES.get(form);
  if (size !== undefined) return cursor.unsigned(size);
  switch (form) {
    case Form.Sdata:
      return cursor.leb(true);
    case Form.Udata:
    case Form.RefUdata:
    case Form.Strx:
    case Form.Addrx:
    case Form.GnuAddrIndex:
    case Form.Loclistx:
    case Form.Rnglistx:
      return cursor.leb();
    case Form.Block:
    case Form.Exprloc:
      return cursor.skip(cursor.leb());
    case Form.Block1:
      return cursor.skip(cursor.unsigned(1));
    case Form.Block2:
      return cursor.skip(cursor.unsigned(2));
    case Form.Block4:
      return cursor.skip(cursor.unsigned(4));
    case Form.String:
      return cursor.skip(cursor.bytes.indexOf(0, cursor.at) + 1 - cursor.at || -1);
    default:
      throw new RangeError(`unknown DWARF form ${form}`);
  }
}

export function cursorIn(sections: Sections, name: string, offset = 0): Cursor {
  const cursor = new Cursor(sections.get(`.debug_${name}`));
  cursor.skip(offset);
  return cursor;
}

/**
 * `home` is the section that the value was read from, and `base` is the unit's offset in .debug_str_offsets.
 */
export function textOf(sections: Sections, { form, raw }: Value, home: string, base: number): string {
  if (form === Form.String) return cursorIn(sections, home, raw).cString();
  if (form === Form.LineStrp) return cursorIn(sections, "line_str", raw).cString();
  if (form === Form.Strp) return cursorIn(sections, "str", raw).cString();
  if (form !== Form.Strx && (form < Form.Strx1 || form > Form.Strx4)) throw new RangeError("not a string");
  return cursorIn(sections, "str", cursorIn(sections, "str_offsets", base + raw * 4).unsigned(4)).cString();
}

export function isAddress({ form }: Value): boolean {
  return form === Form.Addr || form === Form.Addrx || form >= Form.Addrx1;
}
