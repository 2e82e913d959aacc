// The names that the providers have registered for each `Convention`. The core knows what each convention
// means, but has none of the names built in.

import { Convention } from "../../abi/protocol";
import { append } from "../support/collections";
import { Image } from "./image";
import { Definition, Name } from "./symbols";

const lists = new StaticArray<string[]>(Convention.Count);
for (let i = 0; i < lists.length; i++) lists[i] = [];

export function namesFor(convention: Convention): string[] {
  return lists[convention];
}

export function addNames(convention: Convention, names: string[]): void {
  append(lists[convention], names);
}

/** The place of a name in a convention's list, or -1. */
export function indexIn(convention: Convention, name: Name): i32 {
  const names = lists[convention];
  for (let i = 0; i < names.length; i++) if (name.is(names[i])) return i;
  return -1;
}

/** The entry of a convention's list that a name starts with. */
export function prefixOf(convention: Convention, name: Name): string | null {
  const prefixes = lists[convention];
  for (let i = 0; i < prefixes.length; i++) if (name.startsWith(prefixes[i])) return prefixes[i];
  return null;
}

/** Whether a name fits any of a convention's patterns. `Convention.Optional` gives their format. */
export function matchesAny(convention: Convention, name: Name): bool {
  const patterns = lists[convention];
  for (let i = 0; i < patterns.length; i++) {
    const rulesOut = patterns[i].startsWith("!");
    if (matches(rulesOut ? patterns[i].substring(1) : patterns[i], name)) return !rulesOut;
  }
  return false;
}

const STAR = 0x2a;
const CARET = 0x5e;
const CAPITAL_A = 0x41;

function matches(pattern: string, name: Name): bool {
  const spare = <i32>name.length - pattern.length;
  if (spare < -1) return false;
  // How far the name is ahead of the pattern. The star takes up the whole difference in length.
  let shift = 0;
  for (let i = 0; i < pattern.length; i++) {
    const wanted = pattern.charCodeAt(i);
    const char = <i32>load<u8>(name.pointer + i + shift);
    if (wanted == STAR) shift = spare;
    else if (wanted == CARET ? <u32>(char - CAPITAL_A) >= 26 : char != wanted) return false;
  }
  return shift == spare;
}

/** In a list of "key text" entries, the text of the first whose key is a prefix of the name. */
export function textFor(convention: Convention, name: Name): string | null {
  const entries = lists[convention];
  for (let i = 0; i < entries.length; i++) {
    const space = entries[i].indexOf(" ");
    if (name.startsWith(entries[i].substring(0, space))) return entries[i].substring(space + 1);
  }
  return null;
}

/** In a list of "key text" entries, the text of the one with exactly this key. */
export function textAt(convention: Convention, key: string): string | null {
  const entries = lists[convention];
  for (let i = 0; i < entries.length; i++)
    if (entries[i].startsWith(key + " ")) return entries[i].substring(key.length + 1);
  return null;
}

/** An export whose name is one of a convention's prefixes and then `name`. */
export function prefixedExport(image: Image, convention: Convention, name: string): Definition | null {
  const prefixes = lists[convention];
  for (let i = 0; i < prefixes.length; i++) {
    const definition = image.exported(prefixes[i] + name);
    if (definition) return definition;
  }
  return null;
}

/** The first exported function that has one of a convention's names and the given type. */
export function entryFor(image: Image, convention: Convention, type: string): Definition | null {
  const names = lists[convention];
  for (let i = 0; i < names.length; i++) {
    const entry = image.entry(names[i], type);
    if (entry) return entry;
  }
  return null;
}

export function importsAny(image: Image, convention: Convention): bool {
  const names = lists[convention];
  for (let i = 0; i < names.length; i++) if (image.imported(names[i])) return true;
  return false;
}

/**
 * Whether a list of providers' functions has one of this name and type, or a pattern that matches the name.
 */
export function isProvided(rank: Convention, name: Name, type: string): bool {
  const keys = lists[rank];
  for (let i = 0; i < keys.length; i++) {
    const key = keys[i];
    if (key.startsWith("*")) {
      if (name.startsWith(key.substring(2, key.length - 1))) return true;
    } else if (<u32>key.length == type.length + 1 + name.length && key == type + " " + name.text) return true;
  }
  return false;
}
