// The language itself can convert UTF-8, though only between text and percent escapes. These go by way of a
// "binary" string, which has one character for each byte.

import { bytesOf, fromCharCodes } from "../../../support/bytes.js";

const fromBinary = (binary: string) => Uint8Array.from(binary, (char) => char.charCodeAt(0));

// The well-formed sequences of UTF-8, from table 3-7 of the Unicode Standard.
const MORE = String.raw`[\x80-\xbf]`;
const TWO_OF_THREE = String.raw`(?:\xe0[\xa0-\xbf]|\xed[\x80-\x9f]|[\xe1-\xec\xee\xef]${MORE})`;
const TWO_OF_FOUR = String.raw`(?:\xf0[\x90-\xbf]|\xf4[\x80-\x8f]|[\xf1-\xf3]${MORE})`;
const WHOLE = String.raw`(?:[\xc2-\xdf]|${TWO_OF_THREE}|${TWO_OF_FOUR}${MORE})${MORE}`;
const BEGUN = String.raw`${TWO_OF_FOUR}${MORE}?|${TWO_OF_THREE}|[\xc2-\xf4]`;
const NOT_ASCII = new RegExp(String.raw`(${WHOLE})|(${BEGUN})|[\x80-\xff]`, "g");

export class TextDecoder {
  /** The start of a character, whose other bytes the next call will bring. */
  #held = "";
  #isAtStart = true;

  constructor(
    _encoding?: "utf-8",
    private readonly options: { fatal?: boolean; ignoreBOM?: boolean } = {},
  ) {}

  decode(bytes: Uint8Array | ArrayBuffer = new Uint8Array(), { stream = false } = {}): string {
    const binary = this.#held + fromCharCodes(bytesOf(bytes));
    this.#held = "";
    const text = binary.replace(NOT_ASCII, (found, whole, begun, at) => {
      if (whole) return decodeURIComponent(escape(found));
      if (begun && stream && at + found.length === binary.length) this.#held = found;
      else if (this.options.fatal) throw new TypeError("the bytes are not UTF-8");
      return this.#held ? "" : "\ufffd";
    });
    const dropsMark = this.#isAtStart && !this.options.ignoreBOM;
    this.#isAtStart = !stream || (this.#isAtStart && !text);
    return dropsMark ? text.replace(/^\ufeff/, "") : text;
  }
}

export class TextEncoder {
  encode(text: string): Uint8Array {
    return fromBinary(unescape(encodeURIComponent(text.replace(/\p{Surrogate}/gu, "\ufffd"))));
  }

  /** Writes all of the text or none of it. */
  encodeInto(text: string, target: Uint8Array): { read: number; written: number } {
    const bytes = this.encode(text);
    if (bytes.length > target.length) return { read: 0, written: 0 };
    target.set(bytes);
    return { read: text.length, written: bytes.length };
  }
}

// TypeScript's library for ES2023 lacks these two methods.
type Base64Bytes = Uint8Array & { toBase64(): string };
type Base64Class = Uint8ArrayConstructor & { fromBase64(text: string): Uint8Array };

export const btoa = (binary: string): string => (fromBinary(binary) as Base64Bytes).toBase64();
export const atob = (text: string): string => fromCharCodes((Uint8Array as Base64Class).fromBase64(text));
