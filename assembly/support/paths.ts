// Paths as text. They may be POSIX paths, Windows paths or URLs; only the host knows what they name.

import { joined, split } from "./text";

const SLASH = 0x2f;
const BACKSLASH = 0x5c;
const COLON = 0x3a;
const SEMICOLON = 0x3b;

function isSlash(char: i32): bool {
  return char == SLASH || char == BACKSLASH;
}

function lastSlash(path: string): i32 {
  let index = path.length - 1;
  while (index >= 0 && !isSlash(path.charCodeAt(index))) index--;
  return index;
}

/** A name with a slash is used as it is; any other is searched for. */
export function isPath(name: string): bool {
  return lastSlash(name) >= 0;
}

export function baseName(path: string): string {
  return path.substring(lastSlash(path) + 1);
}

export function directoryOf(path: string): string {
  return path.substring(0, max(lastSlash(path), 1));
}

export function trimSlashes(directory: string): string {
  let end = directory.length;
  while (end > 1 && isSlash(directory.charCodeAt(end - 1))) end--;
  return directory.substring(0, end);
}

export function joinPath(directory: string, name: string): string {
  return directory == "" ? name : directory == "/" ? "/" + name : directory + "/" + name;
}

/** Splits at semicolons and colons, but not at the colon of a drive letter, a URL's scheme or its port. */
export function splitPathList(list: string): string[] {
  const entries: string[] = [];
  let inAuthority = false;
  let hasSlash = false;
  for (let start = 0, i = 0; i <= list.length; i++) {
    const char = i < list.length ? list.charCodeAt(i) : SEMICOLON;
    if (char == SLASH) inAuthority = false;
    if (isSlash(char)) hasSlash = true;
    if (char != COLON && char != SEMICOLON) continue;
    if (char == COLON && !hasSlash && list.startsWith("//", i + 1)) {
      inAuthority = true;
      hasSlash = true;
      i += 2;
      continue;
    }
    const isDrive = i == start + 1 && <u32>((list.charCodeAt(start) | 0x20) - 0x61) < 26;
    if (char == COLON && isDrive && isSlash(list.charCodeAt(i + 1))) continue;
    if (char == COLON && inAuthority && <u32>(list.charCodeAt(i + 1) - 0x30) < 10) continue;
    if (i > start) entries.push(list.substring(start, i));
    hasSlash = false;
    start = i + 1;
    inAuthority = false;
  }
  return entries;
}

export function usesOrigin(text: string): bool {
  return expandOrigin(text, "") != text;
}

export function expandOrigin(text: string, origin: string): string {
  const parts = split(text, "$");
  for (let i = 1; i < parts.length; i++) {
    const part = parts[i];
    if (part.startsWith("{ORIGIN}")) parts[i] = origin + part.substring(8);
    else if (part.startsWith("ORIGIN") && (part.length == 6 || isSlash(part.charCodeAt(6)))) {
      parts[i] = origin + part.substring(6);
    } else parts[i] = "$" + part;
  }
  return joined(parts, "");
}
