// Text from an object must stay text in a terminal.

/** Control characters, and those that reorder or break a line. */
const UNSAFE = /[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu;

const hex = (char: string, width: number) => char.charCodeAt(0).toString(16).padStart(width, "0");

/** A name from an object, spelled so that it can neither drive a terminal nor start a line of its own. */
export function escapeName(name: string): string {
  return name.replace(UNSAFE, (char) => (char > "\xff" ? `\\u${hex(char, 4)}` : `\\x${hex(char, 2)}`));
}

/** JSON.stringify leaves most of the unsafe characters as they are. */
export function toJson(value: unknown): string {
  return JSON.stringify(value, null, 2).replace(UNSAFE, (char) =>
    char === "\n" ? char : `\\u${hex(char, 4)}`,
  );
}
