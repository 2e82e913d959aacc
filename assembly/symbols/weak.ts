// Which imports may stay undefined: those that the file marks as weak, and those that a provider lists.

import { Convention } from "../../abi/protocol";
import { indexIn, matchesAny, namesFor, prefixedExport, prefixOf } from "../format/conventions";
import { Image } from "../format/image";
import { Kind, Origin, Reference } from "../format/symbols";
import { SharedObject } from "../model/object";

export function isWeak(object: SharedObject, reference: Reference): bool {
  const image = object.image;
  if (image.weak.has(reference.text)) return true;
  if (!namesFor(Convention.Optional).length || image.format == "" || reference.origin == Origin.GotMemory)
    return false;
  if (isEmbeddedScript(image, reference)) return object.isProgram;
  if (matchesAny(Convention.Optional, reference)) return true;
  return indexIn(Convention.OptionalCall, reference) >= 0 && isOnlyCalled(image, reference);
}

/** Whether an import is implemented by JavaScript that the object carries. */
export function isEmbeddedScript(image: Image, reference: Reference): bool {
  return (
    prefixOf(Convention.ScriptPrefix, reference) !== null ||
    prefixedExport(image, Convention.ScriptMarker, reference.text) !== null
  );
}

function isOnlyCalled(image: Image, reference: Reference): bool {
  for (let i = 0; i < image.references.length; i++) {
    const other = image.references.at(i);
    if (other.kind != Kind.Function && other.equals(reference)) return false;
  }
  return true;
}
