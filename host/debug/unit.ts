// One unit of .debug_info: a tree of entries, each with a tag and attributes.

import { Cursor } from "../wasm/cursor.js";
import { cursorIn, Form, isAddress, readValue, type Sections, textOf, type Value } from "./forms.js";
import { isDropped } from "./lines.js";

export enum Attribute {
  Name = 0x03,
  LineTable = 0x10,
  LowPc,
  HighPc,
  Directory = 0x1b,
  AbstractOrigin = 0x31,
  Specification = 0x47,
  Ranges = 0x55,
  CallFile = 0x58,
  CallLine,
  LinkageName = 0x6e,
  StringBase = 0x72,
  AddressBase,
  RangeBase,
  /** What DWARF 4 has for `AddressBase` with -gsplit-dwarf. */
  GnuAddressBase = 0x2133,
}

/** The kinds of entry in a version 5 list of ranges. An `X` is an index into the table of addresses. */
enum Range {
  End,
  BaseX,
  StartXEndX,
  StartXLength,
  OffsetPair,
  Base,
  StartEnd,
  StartLength,
}

export interface Entry {
  tag: number;
  values: Map<Attribute, Value>;
}

interface Abbreviation {
  tag: number;
  attributes: [name: Attribute, form: Form, constant: number][];
}

/**
 * The further bytes in the header of a version 5 unit, by its type. A skeleton, which -gsplit-dwarf leaves in
 * the object, has the id of its other half. A type unit has a signature and an offset.
 */
const HEADER_EXTRA: Record<number, number> = { 2: 12, 4: 8, 5: 8, 6: 12 };
const NEW_BASE = 2 ** 32 - 1;
/** An attribute's value may occupy zero bytes, so the size of the data does not limit how many there are. */
const MOST_ATTRIBUTES = 64;

/** The shapes that entries can have. Units may share a table. */
export class AbbreviationTables {
  readonly #tables = new Map<number, Map<number, Abbreviation>>();
  /** A budget for parsing. Only corrupt tables overlap, and parsing many that did could exhaust the memory. */
  #bytesLeft: number;

  constructor(private readonly sections: Sections) {
    this.#bytesLeft = 2 * cursorIn(sections, "abbrev").end;
  }

  at(offset: number): Map<number, Abbreviation> {
    const known = this.#tables.get(offset);
    if (known) return known;
    if (this.#bytesLeft < 0) throw new RangeError("overlapping tables");
    const [cursor, table] = [cursorIn(this.sections, "abbrev", offset), new Map<number, Abbreviation>()];
    try {
      for (let code = cursor.leb(); code !== 0; code = cursor.leb())
        table.set(code, readAbbreviation(cursor));
    } finally {
      this.#bytesLeft -= cursor.at - offset;
    }
    this.#tables.set(offset, table);
    return table;
  }
}

function readAbbreviation(cursor: Cursor): Abbreviation {
  const abbreviation: Abbreviation = { tag: cursor.leb(), attributes: [] };
  cursor.skip(1);
  for (let name = cursor.leb(), form = cursor.leb(); name !== 0; name = cursor.leb(), form = cursor.leb())
    abbreviation.attributes.push([name, form, form === Form.ImplicitConst ? cursor.leb(true) : 0]);
  if (abbreviation.attributes.length > MOST_ATTRIBUTES) throw new RangeError("too many attributes");
  return abbreviation;
}

export class Unit {
  readonly root: Entry;
  readonly #version: number;
  readonly #abbreviations: Map<number, Abbreviation>;

  /** `start` is the offset of the unit's length field, and `body` is what follows that field. */
  constructor(
    private readonly sections: Sections,
    tables: AbbreviationTables,
    readonly start: number,
    readonly body: Cursor,
  ) {
    this.#version = body.unsigned(2);
    if (this.#version < 2 || this.#version > 5) throw new RangeError("unknown DWARF version");
    // Version 5 has the unit's type and the size of an address here. Earlier versions have that size later.
    const type = this.#version === 5 ? body.take(2)[0] : 0;
    this.#abbreviations = tables.at(body.unsigned(4));
    body.skip(this.#version === 5 ? (HEADER_EXTRA[type] ?? 0) : 1);
    this.root = this.#read(body);
  }

  /** The end of a list of children reads as an entry with a tag of 0. */
  #read(cursor: Cursor): Entry {
    const code = cursor.leb();
    const abbreviation = code === 0 ? { tag: 0, attributes: [] } : this.#abbreviations.get(code);
    if (!abbreviation) throw new RangeError("unknown abbreviation");
    const values = new Map<Attribute, Value>();
    for (const [name, form, constant] of abbreviation.attributes)
      values.set(name, form === Form.ImplicitConst ? { form, raw: constant } : readValue(cursor, form));
    return { tag: abbreviation.tag, values };
  }

  entryAt(offset: number): Entry {
    return this.#read(new Cursor(this.body.bytes, offset, this.body.end));
  }

  /** All but the root, each before its children. */
  *entries(): Generator<Entry> {
    for (const cursor = new Cursor(this.body.bytes, this.body.at, this.body.end); cursor.more; )
      yield this.#read(cursor);
  }

  text(entry: Entry, name: Attribute): string | null {
    const value = entry.values.get(name);
    return value ? textOf(this.sections, value, "info", this.#base(Attribute.StringBase)) : null;
  }

  #base(name: Attribute): number {
    return this.root.values.get(name)?.raw ?? 0;
  }

  #indexed(index: number): number {
    const base = this.#base(Attribute.AddressBase) || this.#base(Attribute.GnuAddressBase);
    return cursorIn(this.sections, "addr", base + index * 4).unsigned(4);
  }

  #address(value: Value | undefined): number {
    return !value ? 0 : value.form === Form.Addr ? value.raw : this.#indexed(value.raw);
  }

  covers(entry: Entry, address: number): boolean {
    for (const [start, end] of this.#rangesOf(entry))
      if (!isDropped(start) && start <= address && address < end) return true;
    return false;
  }

  #rangesOf({ values }: Entry): Iterable<number[]> {
    const [high, list] = [values.get(Attribute.HighPc), values.get(Attribute.Ranges)];
    if (high) {
      const low = this.#address(values.get(Attribute.LowPc));
      return [[low, isAddress(high) ? this.#address(high) : low + high.raw]];
    }
    if (!list) return [];
    const base = this.#address(this.root.values.get(Attribute.LowPc));
    return this.#version < 5 ? this.#pairs(list.raw, base) : this.#taggedRanges(list, base);
  }

  *#pairs(offset: number, base: number): Generator<number[]> {
    for (const list = cursorIn(this.sections, "ranges", offset); ; ) {
      const [start, end] = [list.unsigned(4), list.unsigned(4)];
      if (start === 0 && end === 0) return;
      if (start === NEW_BASE) base = end;
      else yield [base + start, base + end];
    }
  }

  *#taggedRanges({ form, raw }: Value, base: number): Generator<number[]> {
    const table = this.#base(Attribute.RangeBase);
    const offset =
      form === Form.Rnglistx ? table + cursorIn(this.sections, "rnglists", table + raw * 4).unsigned(4) : raw;
    const list = cursorIn(this.sections, "rnglists", offset);
    for (let kind = list.byte(); kind !== Range.End; kind = list.byte()) {
      if (kind > Range.StartLength) throw new RangeError("unknown kind of range");
      if (kind === Range.OffsetPair) {
        yield [base + list.leb(), base + list.leb()];
        continue;
      }
      const address = () => (kind < Range.OffsetPair ? this.#indexed(list.leb()) : list.unsigned(4));
      const start = address();
      if (kind === Range.BaseX || kind === Range.Base) base = start;
      else
        yield [start, kind === Range.StartXEndX || kind === Range.StartEnd ? address() : start + list.leb()];
    }
  }
}
