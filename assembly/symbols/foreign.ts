// A "foreign" object comes from another toolchain and was built for that toolchain's libc, but may be bound
// to ours. This file finds the bindings that need adapting or would go wrong.

import { Convention } from "../../abi/protocol";
import { namesFor, textFor } from "../format/conventions";
import { Image } from "../format/image";
import { isLibc } from "../format/libc";
import { Kind, Reference } from "../format/symbols";
import { LIBC } from "../model/builtins";
import { config } from "../model/config";
import { ownsAllMemory } from "../model/entry-points";
import { baseList } from "../model/link-map";
import { LinkedSymbol } from "../model/links";
import { ownerOf, SharedObject, typeOf } from "../model/object";
import { isPartOfRuntime, needsLibc } from "./one-libc";

/**
 * A guess, since no file says who built it. Ours depend on libc.so, or at least have a `producers` section.
 */
function isForeign(image: Image): bool {
  if (needsLibc(image)) return false;
  if (image.splitsResults) return true;
  return image.format != "" && !image.custom.has("producers") && !image.exported("_initialize");
}

/**
 * Whether `wanted` is the definition's type with each i64 parameter split into two i32s. An i64 result
 * becomes one i32, and its high half is passed separately.
 */
export function isSplit(wanted: string, symbol: LinkedSymbol): bool {
  const whole = typeOf(symbol);
  if (wanted == whole) return false;
  let split = "";
  for (let i = 0; i < whole.length; i++) {
    const letter = whole.charAt(i);
    split += letter != "j" ? letter : i == whole.length - 1 ? "i" : "ii";
  }
  return wanted == split;
}

export function canBridge(image: Image, wanted: string, symbol: LinkedSymbol): bool {
  return isSplit(wanted, symbol) && (typeOf(symbol).endsWith("j") ? image.splitsResults : isForeign(image));
}

function isUnderOwningProgram(): bool {
  const head = baseList.first;
  return head !== null && ownsAllMemory(head);
}

/** The reason why an import is unusable, if a convention lists it. `Convention.Allocating` gives the format. */
function reasonIn(convention: Convention, object: SharedObject, reference: Reference): string | null {
  const list = namesFor(convention);
  const name = " " + reference.text;
  const typed = reference.kind == Kind.Function ? name + ":" + object.image.types[reference.type] : name;
  for (let i = 0; i < list.length; i += 2)
    if (list[i].includes(name + " ") || list[i].includes(typed + " ")) return list[i + 1];
  return null;
}

/** Why a call would silently go wrong even though its type fits, or null. */
export function conflictOf(object: SharedObject, reference: Reference, symbol: LinkedSymbol): string | null {
  const owner = ownerOf(symbol);
  if (config.isAttached) return conflictUnderApplication(object, reference, owner);
  if (owner == object || owner.isProgram || !owner.image.wantsHeap) return null;
  const heap = isUnderOwningProgram() ? reasonIn(Convention.Allocating, object, reference) : null;
  if (heap !== null || owner.name != LIBC || !isForeign(object.image)) return heap;
  return reasonIn(Convention.LibcSpecific, object, reference);
}

/** An application has a libc of its own, so an object that is bound to libc.so too must not mix their states. */
function conflictUnderApplication(
  object: SharedObject,
  reference: Reference,
  owner: SharedObject,
): string | null {
  if (isPartOfRuntime(object)) return null;
  if (owner.isProgram)
    return needsLibc(object.image) ? reasonIn(Convention.ApplicationSpecific, object, reference) : null;
  // A bundler may have renamed the file.
  if (owner.name != LIBC && !isLibc(owner.image)) return null;
  const reason = reasonIn(Convention.Withheld, object, reference);
  return reason !== null || !isForeign(object.image)
    ? reason
    : reasonIn(Convention.LibcSpecific, object, reference);
}

export function isCxxName(reference: Reference): bool {
  return reference.startsWith("_Z") || reference.startsWith("__cxa_");
}

/** The advice for an import that only the program's own JavaScript could supply, if the object is such a program. */
export function ownScriptAdvice(object: SharedObject): string | null {
  return ownsAllMemory(object) && !config.isAttached ? namesFor(Convention.ProgramAdvice)[1] : null;
}

/** A provider's advice for an undefined symbol, if there is any. */
export function adviceFor(object: SharedObject, reference: Reference): string | null {
  const advice = textFor(Convention.Advice, reference);
  if (advice !== null || !isUnderOwningProgram()) return advice;
  const heap = reasonIn(Convention.Allocating, object, reference);
  return heap !== null || !isCxxName(reference) ? heap : namesFor(Convention.ProgramAdvice)[0];
}
