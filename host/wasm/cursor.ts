import { DlError } from "../support/errors.js";

const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

interface Entry {
  type: number;
  start: number;
  body: Cursor;
}

export function malformed(): never {
  throw new DlError("BAD_OBJECT", "the file is corrupt or truncated");
}

/** Reads the encodings of wasm and DWARF in order. Whatever runs past the end fails with `BAD_OBJECT`. */
export class Cursor {
  constructor(
    readonly bytes: Uint8Array = new Uint8Array(),
    public at = 0,
    readonly end = bytes.length,
  ) {}

  get more(): boolean {
    return this.at < this.end;
  }

  /** Advances by `size` bytes, and returns the old position. */
  skip(size: number): number {
    if (!(size >= 0 && this.at + size <= this.end)) malformed();
    this.at += size;
    return this.at - size;
  }

  /** A cursor over the next `size` bytes, with the same offsets. By default, the size is read first. */
  part(size = this.leb()): Cursor {
    return new Cursor(this.bytes, this.skip(size), this.at);
  }

  take(size = this.leb()): Uint8Array {
    return this.bytes.subarray(this.skip(size), this.at);
  }

  list<T>(item: () => T): T[] {
    const items: T[] = [];
    for (let left = this.leb(); left > 0; left--) items.push(item());
    return items;
  }

  /** Reads the rest as records of a type byte, a size and a payload. Wasm sections have this form. */
  *records(): Generator<Entry> {
    while (this.more) yield { start: this.at, type: this.byte(), body: this.part() };
  }

  /** Little-endian. */
  unsigned(size: number): number {
    const start = this.skip(size);
    let value = 0;
    for (let at = this.at - 1; at >= start; at--) value = value * 256 + this.bytes[at];
    return value;
  }

  byte(): number {
    return this.more ? this.bytes[this.at++] : malformed();
  }

  leb(signed = false): number {
    for (let value = 0, scale = 1; ; ) {
      const byte = this.byte();
      value += (byte & 0x7f) * scale;
      scale *= 128;
      if (byte < 0x80) return signed && byte & 0x40 ? value - scale : value;
    }
  }

  /** Text with its size before it, as wasm has it. */
  name(): string {
    // Browsers will not decode a view of shared memory, hence the copy.
    return decoder.decode(this.take().slice());
  }

  /** Text with a NUL after it, as DWARF has it. */
  cString(): string {
    const start = this.at;
    while (this.byte() !== 0);
    return decoder.decode(this.bytes.slice(start, this.at - 1));
  }
}
