// Paths are strings here, and bytes to a guest. A real directory can hold names that are not UTF-8. In those,
// each byte from 0x80 up becomes a lone surrogate, from U+DC80 up, so that the name can be turned back.

export const NAME_MAX = 255;
export const PATH_MAX = 4096;

const ESCAPE = 0xdc00;
const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

export const isUnicode = (text: string) => !/\p{Cs}/u.test(text);

export function decodePath(bytes: Uint8Array): string {
  const chars: string = Reflect.apply(String.fromCharCode, null, bytes);
  return /[\x80-\xff]/.test(chars) ? chars.split("/").map(decodeName).join("/") : chars;
}

function decodeName(chars: string): string {
  try {
    return decoder.decode(Uint8Array.from(chars, (char) => char.charCodeAt(0)));
  } catch {
    return chars.replace(/[\x80-\xff]/g, (char) => String.fromCharCode(ESCAPE + char.charCodeAt(0)));
  }
}

export function encodePath(path: string): Uint8Array {
  if (isUnicode(path)) return encoder.encode(path);
  const bytesOf = (char: string) =>
    /^[\udc80-\udcff]/.test(char) ? char.charCodeAt(0) - ESCAPE : [...encoder.encode(char)];
  return Uint8Array.from([...path].flatMap(bytesOf));
}

/** Whether a text takes more than `most` bytes. No UTF-16 unit takes more than three. */
export function isLongerThan(text: string, most: number): boolean {
  return text.length > most || (text.length * 3 > most && encodePath(text).length > most);
}

/** Whether a text is the name of an entry, and so cannot lead out of its directory. */
export const isName = (name: string) => !/^\.{0,2}$|[/\0]/.test(name);

export const namesIn = (path: string) => path.split("/").filter(Boolean);
export const pathOf = (names: readonly string[]) => `/${names.join("/")}`;

export function startsWith(names: readonly string[], start: readonly string[]): boolean {
  return start.every((name, index) => names[index] === name);
}
