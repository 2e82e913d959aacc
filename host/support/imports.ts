// The entries of a wasm module's import section.

import type { Cursor } from "./cursor.js";

/** The kinds of import and export, numbered as in the binary format. */
export const Kind = { function: 0, table: 1, memory: 2, global: 3, tag: 4 } as const;

export interface Import {
  module: string;
  name: string;
  kind: number;
  /** The type index of a function or a tag. Null for the other kinds. */
  type: number | null;
  /** The whole entry, as it is encoded. */
  bytes: Uint8Array;
  /** The part of `bytes` that follows the two names. */
  description: Uint8Array;
}

const [HAS_MAXIMUM, HAS_PAGE_SIZE] = [1, 8];
/** The value types `(ref null …)` and `(ref …)`, each of which is followed by a heap type. */
const TYPED_REFERENCES = [0x63, 0x64];

export function readImport(cursor: Cursor): Import {
  const start = cursor.at;
  const [module, name] = [cursor.name(), cursor.name()];
  const afterNames = cursor.at;
  const kind = cursor.byte();
  if (kind === Kind.table || kind === Kind.global) skipValueType(cursor);
  if (kind === Kind.table || kind === Kind.memory) skipLimits(cursor);
  // A global's mutability, or a tag's attribute.
  if (kind === Kind.global || kind === Kind.tag) cursor.leb();
  const type = kind === Kind.function || kind === Kind.tag ? cursor.leb() : null;
  const from = (position: number) => cursor.bytes.subarray(position, cursor.at);
  return { module, name, kind, type, bytes: from(start), description: from(afterNames) };
}

function skipValueType(cursor: Cursor): void {
  if (TYPED_REFERENCES.includes(cursor.leb())) cursor.leb();
}

/** Limits are flags and a minimum, then whichever optional fields the flags announce. */
function skipLimits(cursor: Cursor): void {
  const flags = cursor.leb();
  cursor.leb();
  if (flags & HAS_MAXIMUM) cursor.leb();
  if (flags & HAS_PAGE_SIZE) cursor.leb();
}
