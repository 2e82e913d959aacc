// Lookups. Each gives a result that is not negative, or a `Lookup`.

import { HOST_CALLER } from "../../abi/protocol";
import { Kind } from "../format/symbols";
import { callerOf, handles } from "../process/handles";
import { objects, ownerOf, typeOf } from "../process/object";
import { Json } from "../support/text";
import { addressOf, bindCall, findSymbol, foundSymbol } from "../symbols/lookup";
import { newScript } from "../threads/script";
import { globalValueOf, supplyFunction } from "../threads/supply";
import { threads } from "../threads/thread";

export function lookUpAddress(thread: i32, caller: i32, handle: i32, name: string, mayLoad: bool): f64 {
  const self = threads.get(thread)!;
  const status = findSymbol(self, callerOf(caller), handle, name, mayLoad);
  if (status < 0) return <f64>status;
  const address = addressOf(self, foundSymbol());
  // Through a special handle, a guest has no handle of its own that would keep the definer loaded.
  if (address >= 0 && caller != HOST_CALLER && !handles.has(handle))
    callerOf(caller).hold(ownerOf(foundSymbol()));
  return <f64>address;
}

/** This takes no address, so it uses no slot. `describeFound` then says what was found. */
export function lookUp(thread: i32, caller: i32, handle: i32, name: string, mayLoad: bool): i32 {
  return findSymbol(threads.get(thread)!, callerOf(caller), handle, name, mayLoad);
}

/** For a function it also writes a script, which is the one supply that stands for it. */
export function describeFound(): string {
  const definition = foundSymbol();
  const owner = ownerOf(definition);
  const isFunction = definition.kind == Kind.Function;
  const script = newScript();
  if (isFunction) supplyFunction(script, definition, null);
  return new Json()
    .number("object", owner.id)
    .text("path", owner.path)
    .text("type", isFunction ? typeOf(definition) : null)
    .end();
}

/** The ordinal of a function of this name and type that an object itself exports, or -1. */
export function ownFunction(id: i32, name: string, type: string): i32 {
  const entry = callerOf(id).image.entry(name, type);
  return entry ? i32(entry.value) : -1;
}

export function bindStub(thread: i32, object: i32, index: i32, mayLoad: bool): i32 {
  return bindCall(threads.get(thread)!, callerOf(object), index, mayLoad);
}

/** What an object's GOT has for a name on this thread, or 0. */
export function importedAddress(thread: i32, id: i32, name: string): u32 {
  const object = objects.get(id);
  const reference = object ? object.image.imported(name) : null;
  return reference && reference.isGot ? globalValueOf(threads.get(thread)!, object!, reference) : 0;
}
