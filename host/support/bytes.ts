import { expect } from "./checks.js";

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
  expect(buffer instanceof ArrayBuffer, "a buffer", "a typed array, an ArrayBuffer or null");
  return new Uint8Array(buffer);
}

export function fromCharCodes(chars: Uint16Array): string {
  let text = "";
  for (let at = 0; at < chars.length; at += CHUNK) {
    text += Reflect.apply(String.fromCharCode, null, chars.subarray(at, at + CHUNK));
  }
  return text;
}
