import { LM_ID_BASE, LM_ID_LDSO, LM_ID_NEWLM } from "../../abi/constants";
import { isKeptPart, isRest } from "../format/trimmed";
import { Registry } from "../support/collections";
import { enlist, LinkMap, SharedObject, State } from "./object";

/**
 * The most names remembered for one object, so that a guest cannot fill the core's memory with spellings of a
 * path. Further names still work, but are searched for each time.
 */
const MOST_ALIASES = 64;

export function addAlias(object: SharedObject, key: string): void {
  const aliases = object.scope.aliases;
  if (aliases.length >= MOST_ALIASES || aliases.includes(key)) return;
  aliases.push(key);
  if (object.state != State.Found) object.list.names.set(key, object);
}

/** After this, opening the same file loads it afresh. */
export function forgetAliases(object: SharedObject): void {
  const names = object.list.names;
  for (const aliases = object.scope.aliases; aliases.length; ) {
    const key = aliases.pop();
    if (names.get(key) == object) names.delete(key);
  }
}

export function appendToList(object: SharedObject): void {
  const list = object.list;
  const last = list.last;
  if (last) last.next = object;
  else list.first = object;
  object.previous = last;
  list.last = object;
  const scope = object.scope;
  scope.loadOrder = object.isProgram ? 0 : ++list.lastOrder;
  for (let i = 0; i < scope.aliases.length; i++) list.names.set(scope.aliases[i], object);
  if (isKeptPart(object.image)) list.trimmed.set(object.id, object);
  enlist(object);
  lists.set(list.id, list);
}

export function removeFromList(object: SharedObject): void {
  const list = object.list;
  const next = object.next;
  const previous = object.previous;
  if (next) next.previous = previous;
  else list.last = previous;
  if (previous) previous.next = next;
  else list.first = next;
  object.next = null;
  object.previous = null;
  list.globals.delete(object.id);
  list.trimmed.delete(object.id);
  if (!isRest(object.image)) list.index.remove(object.symbols);
  forgetAliases(object);
  if (!list.first && list.id != LM_ID_BASE) lists.delete(list.id);
}

/** Gives those of the objects that are not global yet the next places in the order of global objects. */
export function queueAsGlobal(some: SharedObject[]): void {
  for (let i = 0; i < some.length; i++) {
    const object = some[i];
    if (!object.global) object.scope.globalOrder = object.isProgram ? 0 : ++object.list.lastOrder;
  }
}

/** Adds `change`, which is 1 or -1, to each object's count of RTLD_GLOBAL requests. */
export function requestGlobal(some: SharedObject[], change: i32): void {
  for (let i = 0; i < some.length; i++) {
    const object = some[i];
    object.scope.globalRequests += change;
    if (object.global && object.state != State.Unloaded) object.list.globals.set(object.id, object);
    else object.list.globals.delete(object.id);
  }
}

export const lists = new Registry<LinkMap>();
export const baseList = new LinkMap(LM_ID_BASE);

let lastListId = LM_ID_LDSO;

/** A new list is entered in `lists` with its first object, and is removed with its last. */
export function newList(): LinkMap {
  if (++lastListId == LM_ID_NEWLM) lastListId++;
  return new LinkMap(lastListId);
}

export function lastList(): i32 {
  return lastListId;
}

/** Makes the ids go on from those of a saved process. */
export function resumeLists(last: i32): void {
  lastListId = last;
}

/** The objects on every link-map list that guests can see, except for the linker itself. A rest follows its library. */
export function publishedObjects(): SharedObject[] {
  const found: SharedObject[] = [];
  const all = lists.values();
  for (let i = 0; i < all.length; i++) {
    if (all[i].id == LM_ID_LDSO) continue;
    for (let object = all[i].firstPublished; object; object = object!.publishedNext) {
      found.push(object);
      const rest = object.rest;
      if (rest && rest.state != State.Linking) found.push(rest);
    }
  }
  return found;
}
