import { DlError } from "../../errors.js";
import { readLeb } from "../edit/records.js";

const HEADER = Buffer.from("\0asm\x01\0\0\0", "latin1");

/** A place in a file, which moves on as things are read. Reading past `end` fails with `BAD_OBJECT`. */
export class Reader {
  constructor(
    readonly bytes: Buffer,
    public at = 0,
    readonly end = bytes.length,
  ) {}

  get done(): boolean {
    return this.at === this.end;
  }

  byte(): number {
    return this.bytes[this.#advance(1)];
  }

  number(): number {
    const { value, end } = readLeb(this.bytes, this.at);
    this.#advance(end - this.at);
    return value;
  }

  /** A run of bytes that its size precedes. */
  part(): Reader {
    const start = this.#advance(this.number());
    return new Reader(this.bytes, start, this.at);
  }

  text(): string {
    const { at, end } = this.part();
    return this.bytes.toString("utf8", at, end);
  }

  list<T>(item: () => T): T[] {
    const items: T[] = [];
    for (let count = this.number(); count > 0; count--) items.push(item());
    return items;
  }

  /** The rest, as records of a type byte and a sized payload. */
  *records(): Generator<{ type: number; start: number; body: Reader }> {
    while (!this.done) yield { start: this.at, type: this.byte(), body: this.part() };
  }

  #advance(size: number): number {
    if (!(this.at + size <= this.end)) throw new DlError("BAD_OBJECT", "the file is corrupt or truncated");
    this.at += size;
    return this.at - size;
  }
}

export interface Section {
  /** The name of a custom section, or the number of any other. */
  id: string | number;
  start: number;
  body: Reader;
}

export const IMPORT_SECTION = 2;
export const EXPORT_SECTION = 7;

export function isWasm(bytes: Buffer): boolean {
  return HEADER.equals(bytes.subarray(0, HEADER.length));
}

export function sectionsOf(bytes: Buffer): Section[] {
  return [...new Reader(bytes, HEADER.length).records()].map(({ type, start, body }) => ({
    id: type === 0 ? body.text() : type,
    start,
    body,
  }));
}

export const KIND = { function: 0, table: 1, memory: 2, global: 3, tag: 4 } as const;

export function importsOf(sections: Section[]): { name: string; kind: number }[] {
  const body = sections.find(({ id }) => id === IMPORT_SECTION)?.body;
  if (!body) return [];
  return body.list(() => {
    body.text();
    const entry = { name: body.text(), kind: body.byte() };
    // A type, or a tag's attribute; then mutability, a type's number or the flags of the limits.
    if (entry.kind !== KIND.function && entry.kind !== KIND.memory) body.number();
    const flags = body.number();
    if (entry.kind === KIND.table || entry.kind === KIND.memory) {
      // The minimum, then the maximum and the page size where the flags say so.
      for (const present of [true, flags & 1, flags & 8]) if (present) body.number();
    }
    return entry;
  });
}
