// The encodings of the WebAssembly binary format.

import { Cursor } from "../../support/cursor.js";

export class Reader extends Cursor {
  /** Calls `read`, and gives the bytes that it consumed. */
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
