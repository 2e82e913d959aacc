import { DlError } from "../../errors.js";
import { Cursor } from "../../support/cursor.js";

const HEADER = Buffer.from("\0asm\x01\0\0\0", "latin1");

/** For a file that the user has given, where running past the end fails with `BAD_OBJECT`. */
export class Reader extends Cursor {
  declare readonly bytes: Buffer;

  protected override overrun(): never {
    throw new DlError("BAD_OBJECT", "the file is corrupt or truncated");
  }
}

export interface Section {
  /** The name of a custom section, or the number of any other. */
  id: string | number;
  start: number;
  body: Reader;
}

const IMPORT_SECTION = 2;
export const EXPORT_SECTION = 7;

export function isWasm(bytes: Buffer): boolean {
  return HEADER.equals(bytes.subarray(0, HEADER.length));
}

export function sectionsOf(bytes: Buffer): Section[] {
  return [...new Reader(bytes, HEADER.length).records()].map(({ type, start, body }) => ({
    id: type === 0 ? body.name() : type,
    start,
    body,
  }));
}

export const KIND = { function: 0, table: 1, memory: 2, global: 3, tag: 4 } as const;

export function importsOf(sections: Section[]): { name: string; kind: number }[] {
  const body = sections.find(({ id }) => id === IMPORT_SECTION)?.body;
  if (!body) return [];
  return body.list(() => {
    body.name();
    const entry = { name: body.name(), kind: body.byte() };
    // A type, or a tag's attribute; then mutability, a type's number or the flags of the limits.
    if (entry.kind !== KIND.function && entry.kind !== KIND.memory) body.leb();
    const flags = body.leb();
    if (entry.kind === KIND.table || entry.kind === KIND.memory) {
      // The minimum, then the maximum and the page size where the flags say so.
      for (const present of [true, flags & 1, flags & 8]) if (present) body.leb();
    }
    return entry;
  });
}
