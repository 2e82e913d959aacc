// Reads the entries of the type, import and export sections.

import { Kind, Limit, Type } from "./codes.js";
import { Cursor, malformed } from "./cursor.js";
import { TYPE_CODES } from "./signature.js";

export interface DefinedType {
  /** Such as "ii>d", with "?" for a typed reference. Null for a struct or an array. */
  signature: string | null;
  bytes: Uint8Array;
}

/** Its names are decoded when they are asked for, because most readers only count the imports of a kind. */
export class Import {
  constructor(
    private readonly bytes: Uint8Array,
    private readonly moduleAt: number,
    private readonly nameAt: number,
    private readonly rest: Description,
  ) {}

  get module(): string {
    return new Cursor(this.bytes, this.moduleAt).name();
  }

  get name(): string {
    return new Cursor(this.bytes, this.nameAt).name();
  }

  get kind(): Kind {
    return this.bytes[this.rest.start];
  }

  /** The type index of a function or a tag. Null for the other kinds. */
  get type(): number | null {
    return this.rest.type;
  }

  /** The encoding of what follows the two names: the kind and the type. */
  get description(): Uint8Array {
    return this.bytes.subarray(this.rest.start, this.rest.end);
  }
}

interface Description {
  start: number;
  end: number;
  type: number | null;
}

/** In place of an import's kind, these start a run of imports from one module. */
const [COMPACT, COMPACT_OF_ONE_TYPE] = [0x7f, 0x7e];

const LETTERS = new Map(Object.entries(TYPE_CODES).map(([letter, code]) => [code, letter]));

/** Gives the type's letter. */
export function readValueType(cursor: Cursor): string {
  const code = cursor.byte();
  if (code !== Type.Reference && code !== Type.NullableReference) return LETTERS.get(code) ?? "?";
  // `(ref null func)` is the long way to write `funcref`.
  const target = cursor.leb(true) + 0x80;
  return (code === Type.NullableReference && LETTERS.get(target)) || "?";
}

/** One entry of the type section defines several types if it is a recursive group. */
export function readTypes(cursor: Cursor): DefinedType[] {
  if (cursor.bytes[cursor.at] !== Type.RecursiveGroup) return [readType(cursor)];
  cursor.skip(1);
  return cursor.list(() => readType(cursor));
}

function readType(cursor: Cursor): DefinedType {
  const start = cursor.at;
  let form = cursor.byte();
  if (form === Type.Subtype || form === Type.FinalSubtype) {
    cursor.list(() => cursor.leb());
    form = cursor.byte();
  }
  const letters = () => cursor.list(() => readValueType(cursor)).join("");
  const field = () => [readValueType(cursor), cursor.byte()];
  let signature: string | null = null;
  if (form === Type.Function) signature = `${letters()}>${letters()}`;
  else if (form === Type.Struct) cursor.list(field);
  else if (form === Type.Array) field();
  else malformed();
  return { signature, bytes: cursor.bytes.subarray(start, cursor.at) };
}

/** One entry of the import section has several imports if it is in a compact form. */
export function readImports(cursor: Cursor): Import[] {
  const { bytes } = cursor;
  const module = skipName(cursor);
  const name = skipName(cursor);
  const form = bytes[cursor.at];
  if ((form !== COMPACT && form !== COMPACT_OF_ONE_TYPE) || new Cursor(bytes, name).name())
    return [new Import(bytes, module, name, readDescription(cursor))];
  cursor.skip(1);
  const shared = form === COMPACT_OF_ONE_TYPE ? readDescription(cursor) : null;
  return cursor.list(() => new Import(bytes, module, skipName(cursor), shared ?? readDescription(cursor)));
}

/** Gives where the name starts. */
function skipName(cursor: Cursor): number {
  const start = cursor.at;
  cursor.skip(cursor.leb());
  return start;
}

function readDescription(cursor: Cursor): Description {
  const start = cursor.at;
  const kind = cursor.byte();
  if (kind > Kind.Tag) malformed();
  if (kind === Kind.Table || kind === Kind.Global) readValueType(cursor);
  if (kind === Kind.Table || kind === Kind.Memory) skipLimits(cursor);
  // A global's mutability, or a tag's attribute.
  if (kind === Kind.Global || kind === Kind.Tag) cursor.byte();
  const type = kind === Kind.Function || kind === Kind.Tag ? cursor.leb() : null;
  return { start, end: cursor.at, type };
}

/** Limits are flags and a minimum, then whichever optional fields the flags announce. */
function skipLimits(cursor: Cursor): void {
  const flags = cursor.leb();
  cursor.leb();
  if (flags & Limit.HasMaximum) cursor.leb();
  if (flags & Limit.HasPageSize) cursor.leb();
}

export class Export {
  readonly kind: Kind;
  /** The index among the functions, the globals and so on, according to `kind`. */
  readonly index: number;
  /** The entry's range in the file. */
  readonly start: number;
  readonly end: number;
  readonly #file: Uint8Array;

  constructor(cursor: Cursor) {
    this.#file = cursor.bytes;
    this.start = skipName(cursor);
    this.kind = cursor.byte();
    this.index = cursor.leb();
    this.end = cursor.at;
  }

  /** Decoded when it is asked for, because a library may have thousands of names that nobody reads. */
  get name(): string {
    return new Cursor(this.#file, this.start).name();
  }
}
