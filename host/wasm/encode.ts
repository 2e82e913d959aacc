// Writes the encodings of the binary format. Each function gives a `Piece`, and `join` turns pieces into bytes:
//
//   join(HEADER, section(SectionId.Start, leb(3)), customSection("note", text("hello")))

import { SectionId } from "./codes.js";

/** A byte, some bytes, or a run of pieces. */
export type Piece = number | Uint8Array | readonly Piece[];

export function sizeOf(piece: Piece): number {
  if (typeof piece === "number") return 1;
  if (ArrayBuffer.isView(piece)) return piece.length;
  let size = 0;
  for (let index = 0; index < piece.length; index++) size += sizeOf(piece[index]);
  return size;
}

/** Copies a piece to `at`, and gives where it ends. */
function write(piece: Piece, bytes: Uint8Array, at: number): number {
  if (typeof piece === "number") bytes[at++] = piece;
  else if (ArrayBuffer.isView(piece)) {
    bytes.set(piece, at);
    at += piece.length;
  } else for (let index = 0; index < piece.length; index++) at = write(piece[index], bytes, at);
  return at;
}

export function join(...pieces: Piece[]): Uint8Array<ArrayBuffer> {
  const bytes = new Uint8Array(sizeOf(pieces));
  write(pieces, bytes, 0);
  return bytes;
}

/** An unsigned LEB128 number, such as an index or a size. It is padded if it needs fewer than `width` bytes. */
export function leb(value: number, width = 1): number[] {
  const bytes: number[] = [];
  for (; value >= 0x80 || bytes.length < width - 1; value = Math.floor(value / 0x80))
    bytes.push((value & 0x7f) | 0x80);
  bytes.push(value);
  return bytes;
}

/** A signed LEB128 number, such as the operand of `i32.const`. */
export function signedLeb(value: number): number[] {
  const bytes: number[] = [];
  for (; value < -0x40 || value >= 0x40; value = Math.floor(value / 0x80)) bytes.push((value & 0x7f) | 0x80);
  bytes.push(value & 0x7f);
  return bytes;
}

/** The pieces, after their size in bytes. */
export const sized = (...pieces: Piece[]): Piece => [leb(sizeOf(pieces)), pieces];

/** The items, after their count. */
export const vector = (items: readonly Piece[]): Piece => [leb(items.length), items];

export const text = (value: string): Piece => sized(new TextEncoder().encode(value));

/** A section. The subsections of `name` and `dylink.0` have the same form. */
export const section = (id: number, ...payload: Piece[]): Piece => [id, sized(payload)];

export const customSection = (name: string, ...payload: Piece[]): Piece =>
  section(SectionId.Custom, text(name), payload);
