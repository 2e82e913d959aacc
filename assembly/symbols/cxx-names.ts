// C++ names as source code spells them, such as "geo::area(double)". The host reads mangled names, since only a
// process with C++ in it needs that code.

import { spellCxxName } from "../boundary/host";
import { Image } from "../format/image";
import { Name, nameOf } from "../format/symbols";
import { SharedObject } from "../model/object";
import { show } from "../support/text";

const LONGEST_SPELLED = 1024;

function isMangled(name: Name): bool {
  return name.startsWith("_Z");
}

export function hasMangledNames(image: Image): bool {
  for (let i = 0; i < image.definitions.length; i++) if (isMangled(image.definitions.at(i))) return true;
  for (let i = 0; i < image.references.length; i++) if (isMangled(image.references.at(i))) return true;
  return false;
}

/** For a message: the spelling of a mangled name in brackets, after a space. Empty for any other name. */
export function spellingOf(name: Name): string {
  const spelled = isMangled(name) && name.length < <u32>LONGEST_SPELLED ? spellCxxName(name.text) : null;
  return spelled !== null ? " [" + show(spelled) + "]" : "";
}

/** A bare identifier is a C name. If it could mean a C++ function, an optional C function might be found by accident. */
export function isSpelledCxx(text: string): bool {
  return text.includes("::") || text.includes("(") || text.includes("<");
}

/** The mangled names on an object's list that may stand for a C++ name, judging by one word. */
export function candidatesFor(text: string, viewer: SharedObject): string[] {
  const word = nameOf(keyWordOf(text));
  const candidates: string[] = [];
  for (let object = viewer.list.first; object; object = object!.next) {
    const definitions = object.image.definitions;
    for (let i = 0; i < definitions.length; i++) {
      const definition = definitions.at(i);
      if (isMangled(definition) && contains(definition, word)) candidates.push(definition.text);
    }
  }
  return candidates;
}

/**
 * The identifier before the first parenthesis or template argument, which a mangled name must contain. It spares
 * the host from reading every name. An operator's name is mangled as a code, so that gives no word.
 */
function keyWordOf(text: string): string {
  if (text.includes("operator")) return "";
  let start = 0;
  let end = 0;
  for (let i = 0; i < text.length && !"(<".includes(text.charAt(i)); i++) {
    if (": *&~".includes(text.charAt(i))) continue;
    if (end < i) start = i;
    end = i + 1;
  }
  return text.substring(start, end);
}

function contains(name: Name, word: Name): bool {
  for (let at: u32 = 0; at + word.length <= name.length; at++) {
    let same: u32 = 0;
    while (same < word.length && load<u8>(name.pointer + at + same) == load<u8>(word.pointer + same)) same++;
    if (same == word.length) return true;
  }
  return false;
}
