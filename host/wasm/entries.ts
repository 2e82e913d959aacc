// Reads the entries of the type, import and export sections.

import { Kind, Limit, Type } from "./codes.js";
import { Cursor, malformed } from "./cursor.js";
import { TYPE_CODES } from "./signature.js";

export interface DefinedType {
  /** Such as "ii>d", with "?" for a typed reference. Null for a struct or an array. */
  signature: string | null;
  bytes: Uint8Array;
}

export interface Import {
  module: string;
  name: string;
  kind: Kind;
  /** The type index of a function or a tag. Null for the other kinds. */
  type: number | null;
  /** The encoding of what follows the two names: the kind and the type. */
  description: Uint8Array;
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
  const [module, name] = [cursor.name(), cursor.name()];
  const form = cursor.bytes[cursor.at];
  if (name || (form !== COMPACT && form !== COMPACT_OF_ONE_TYPE))
    return [{ module, name, ...readDescription(cursor) }];
  cursor.skip(1);
  const shared = form === COMPACT_OF_ONE_TYPE ? readDescription(cursor) : null;
  return cursor.list(() => ({ module, name: cursor.name(), ...(shared ?? readDescription(cursor)) }));
}

function readDescription(cursor: Cursor): Omit<Import, "module" | "name"> {
  const start = cursor.at;
  const kind = cursor.byte();
  if (kind > Kind.Tag) malformed();
  if (kind === Kind.Table || kind === Kind.Global) readValueType(cursor);
  if (kind === Kind.Table || kind === Kind.Memory) skipLimits(cursor);
  // A global's mutability, or a tag's attribute.
  if (kind === Kind.Global || kind === Kind.Tag) cursor.byte();
  const type = kind === Kind.Function || kind === Kind.Tag ? cursor.leb() : null;
  return { kind, type, description: cursor.bytes.subarray(start, cursor.at) };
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
    this.start = cursor.at;
    cursor.skip(cursor.leb());
    this.kind = cursor.byte();
    this.index = cursor.leb();
    this.end = cursor.at;
  }

  /** Decoded when it is asked for, because a library may have thousands of names that nobody reads. */
  get name(): string {
    return new Cursor(this.#file, this.start).name();
  }
}
