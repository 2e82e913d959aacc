const decoder = new TextDecoder();

/** Reads little-endian values in order. Whatever runs past the end throws `RangeError`. */
export class Cursor {
  constructor(
    readonly bytes: Uint8Array = new Uint8Array(),
    public at = 0,
    readonly end = bytes.length,
  ) {}

  get more(): boolean {
    return this.at < this.end;
  }

  /** Gives the position before the move. */
  skip(size: number): number {
    if (!(size >= 0 && this.at + size <= this.end)) throw new RangeError("the debug data is cut short");
    this.at += size;
    return this.at - size;
  }

  /** The next `size` bytes, with their positions unchanged. */
  part(size: number): Cursor {
    return new Cursor(this.bytes, this.skip(size), this.at);
  }

  unsigned(size: number): number {
    const start = this.skip(size);
    let value = 0;
    for (let at = this.at - 1; at >= start; at--) value = value * 256 + this.bytes[at];
    return value;
  }

  byte(): number {
    return this.bytes[this.skip(1)];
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
    const start = this.skip(this.leb());
    return decoder.decode(this.bytes.slice(start, this.at));
  }

  /** Text with a NUL after it, as DWARF has it. */
  text(): string {
    const start = this.at;
    while (this.byte() !== 0);
    return decoder.decode(this.bytes.slice(start, this.at - 1));
  }
}

/** Damage in one part of the debug data costs only what that part would have told. */
export function orNull<T>(read: () => T): T | null {
  try {
    return read();
  } catch (error) {
    if (error instanceof RangeError) return null;
    throw error;
  }
}
