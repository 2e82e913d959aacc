import { readFile } from "../boundary/host";

/**
 * Reads a part of the file that was copied into the core. A read past the end gives zero and
 * clears `ok`, so a parser checks once, when it has finished.
 */
export class Reader {
  ok: bool = true;
  /** `position` and `end` are offsets in the file. */
  position: u32 = 0;
  end: u32 = 0;
  private origin: usize = 0;

  constructor(public buffer: ArrayBuffer) {}

  static of(start: u32, end: u32): Reader {
    return new Reader(new ArrayBuffer(end - start)).load(start, end);
  }

  /** Refills the buffer with as much of a range as fits. */
  load(start: u32, end: u32): Reader {
    const size = min(end - start, <u32>this.buffer.byteLength);
    readFile(start, size, changetype<usize>(this.buffer));
    this.origin = changetype<usize>(this.buffer) - start;
    this.position = start;
    this.end = start + size;
    return this;
  }

  get more(): bool {
    return this.position < this.end;
  }

  /** Where in the core the next byte is. */
  get pointer(): usize {
    return this.origin + this.position;
  }

  reject(): u32 {
    this.ok = false;
    this.position = this.end;
    return 0;
  }

  byte(): u32 {
    return this.position < this.end ? load<u8>(this.origin + this.position++) : this.reject();
  }

  leb(): u32 {
    let value: u32 = 0;
    for (let shift: u32 = 0; shift < 35; shift += 7) {
      const byte = this.byte();
      value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return shift == 28 && byte > 15 ? this.reject() : value;
    }
    return this.reject();
  }

  /** Reads a signed LEB128 of up to 64 bits, and returns its low 32 bits. */
  signed(): u32 {
    let value: u64 = 0;
    for (let shift: u64 = 0; shift < 70; shift += 7) {
      const byte = this.byte();
      value |= (<u64>(byte & 0x7f)) << shift;
      if (byte < 0x80) return <u32>(byte & 0x40 && shift < 32 ? value | ((<u64>-128) << shift) : value);
    }
    return this.reject();
  }

  /** A count of items, refused unless that many could really follow. */
  count(smallestItem: u32 = 1): u32 {
    const count = this.leb();
    return count > (this.end - this.position) / smallestItem ? this.reject() : count;
  }

  skip(size: u32): void {
    if (size > this.end - this.position) this.reject();
    else this.position += size;
  }

  text(): string {
    const size = this.count();
    const text = String.UTF8.decodeUnsafe(this.pointer, size);
    this.position += size;
    return text;
  }

  texts(): string[] {
    const texts: string[] = [];
    for (let left = this.count(); left && this.ok; left--) texts.push(this.text());
    return texts;
  }

  /** Reads a length, and returns a reader for that many of the following bytes. */
  part(): Reader {
    const size = this.count();
    const part = new Reader(this.buffer);
    part.origin = this.origin;
    part.position = this.position;
    this.position += size;
    part.end = this.position;
    return part;
  }
}

/** A 64-byte reader, for reading headers without copying the payloads between them into the core. */
export function newWindow(): Reader {
  return new Reader(new ArrayBuffer(64));
}
