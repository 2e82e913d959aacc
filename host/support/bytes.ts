import { expect } from "./checks.js";
import { isA } from "./kinds.js";

/** Safely below the engines' limit on the number of arguments in a call. */
const CHUNK = 8192;

export function concatenate(parts: Uint8Array[]): Uint8Array<ArrayBuffer> {
  const whole = new Uint8Array(parts.reduce((size, part) => size + part.length, 0));
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}

export function bytesOf(buffer: unknown): Uint8Array {
  if (ArrayBuffer.isView(buffer)) return new Uint8Array(buffer.buffer, buffer.byteOffset, buffer.byteLength);
  expect(isA(buffer, "ArrayBuffer"), "a buffer", "a typed array, an ArrayBuffer or null");
  return new Uint8Array(buffer);
}

export function fromCharCodes(chars: Uint8Array | Uint16Array): string {
  let text = "";
  for (let at = 0; at < chars.length; at += CHUNK) {
    text += Reflect.apply(String.fromCharCode, null, chars.subarray(at, at + CHUNK));
  }
  return text;
}

/** Both must start at a multiple of 4 bytes. */
export function equal(left: Uint8Array, right: Uint8Array): boolean {
  if (left === right) return true;
  if (left.length !== right.length) return false;
  const words = left.length >> 2;
  const tail = left.subarray(words * 4);
  return (
    sameWords(
      new Int32Array(left.buffer, left.byteOffset, words),
      new Int32Array(right.buffer, right.byteOffset, words),
    ) && tail.every((byte, at) => byte === right[words * 4 + at])
  );
}

/** The loop is alone in its function, so that the engine optimises it once and keeps that code. */
function sameWords(left: Int32Array, right: Int32Array): boolean {
  let difference = 0;
  for (let at = 0; at < left.length; at++) difference |= left[at] ^ right[at];
  return difference === 0;
}
