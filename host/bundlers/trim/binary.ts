// The encodings of the WebAssembly binary format.

export class Reader {
  at = 0;

  constructor(readonly bytes: Uint8Array) {}

  get done(): boolean {
    return this.at >= this.bytes.length;
  }

  byte(): number {
    if (this.done) throw new RangeError("the module ends too soon");
    return this.bytes[this.at++];
  }

  unsigned(): number {
    let value = 0;
    for (let weight = 1; ; weight *= 128) {
      const byte = this.byte();
      value += (byte & 0x7f) * weight;
      if (byte < 0x80) return value;
    }
  }

  signed(): number {
    const start = this.at;
    const value = this.unsigned();
    const isNegative = this.bytes[this.at - 1] & 0x40;
    return isNegative ? value - 128 ** (this.at - start) : value;
  }

  take(size: number): Uint8Array {
    this.at += size;
    return this.bytes.subarray(this.at - size, this.at);
  }

  sized(): Uint8Array {
    return this.take(this.unsigned());
  }

  name(): string {
    return Buffer.from(this.sized()).toString();
  }

  vector<T>(item: () => T): T[] {
    return Array.from({ length: this.unsigned() }, item);
  }

  /** The bytes that `read` passes over. */
  span(read: () => unknown): Uint8Array {
    const start = this.at;
    read();
    return this.bytes.subarray(start, this.at);
  }
}

/** A byte, or a run of pieces. */
export type Piece = number | Uint8Array | Piece[];

export function join(...pieces: Piece[]): Uint8Array {
  const flatten = (piece: Piece): Uint8Array[] =>
    Array.isArray(piece)
      ? piece.flatMap(flatten)
      : [typeof piece === "number" ? Uint8Array.of(piece) : piece];
  return Buffer.concat(flatten(pieces));
}

export function unsigned(value: number): number[] {
  return value < 0x80 ? [value] : [(value & 0x7f) | 0x80, ...unsigned(value >>> 7)];
}

export function signed(value: number): number[] {
  return value >= -0x40 && value < 0x40 ? [value & 0x7f] : [(value & 0x7f) | 0x80, ...signed(value >> 7)];
}

export function sized(...pieces: Piece[]): Piece {
  const bytes = join(pieces);
  return [unsigned(bytes.length), bytes];
}

export function name(text: string): Piece {
  return sized(Buffer.from(text));
}

export function vector(items: Piece[]): Piece {
  return [unsigned(items.length), items];
}
