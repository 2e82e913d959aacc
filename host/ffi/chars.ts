// The text in a `char` array. C also keeps other data in such arrays, and a string cannot hold bytes that are
// not UTF-8 or that follow a NUL. So those are remembered, and go back to C while the text is unchanged.

const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

type Key = string | number;

/** For a struct or an array that has come out of wasm, the bytes of each text that does not tell them all. */
const ORIGINALS = new WeakMap<object, Map<Key, Uint8Array>>();

/** `holder` is the struct or the array that is to have the text under `key`. It takes over the bytes. */
export function textIn(bytes: Uint8Array, holder?: object, key: Key = ""): string {
  const nul = bytes.indexOf(0);
  const end = nul < 0 ? bytes.length : nul;
  const text = decoder.decode(bytes.subarray(0, end));
  if (holder && (text.includes("\ufffd") || bytes.subarray(end).some(Boolean)))
    ORIGINALS.set(holder, (ORIGINALS.get(holder) ?? new Map()).set(key, bytes));
  return text;
}

/** The bytes that a member was read from, if it still has their text, and otherwise the member. */
export function originalOf(holder: object, key: Key, member: unknown): unknown {
  const bytes = ORIGINALS.get(holder)?.get(key);
  return bytes && textIn(bytes) === member ? bytes : member;
}
