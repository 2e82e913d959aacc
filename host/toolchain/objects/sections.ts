import { Cursor } from "../../support/cursor.js";
import { DlError } from "../../support/errors.js";
import { type Import, readImport } from "../../support/imports.js";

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

export function importsOf(sections: Section[]): Import[] {
  const body = sections.find(({ id }) => id === IMPORT_SECTION)?.body;
  return body?.list(() => readImport(body)) ?? [];
}
