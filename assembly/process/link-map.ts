import { LM_ID_BASE, LM_ID_LDSO, LM_ID_NEWLM } from "../../abi/constants";
import { Directory, Registry } from "../support/collections";
import { SymbolIndex } from "../symbols/symbol-index";
import { SharedObject, State } from "./object";

/** Spellings beyond these are searched for again, so that a guest cannot fill the core with them. */
const MOST_ALIASES = 64;

/** The program ranks first and the host's functions second, on every list. */
export const HOST_ORDER: u32 = 1;

/** One link-map list: a name space in which each file is loaded once. */
export class LinkMap {
  first: SharedObject | null = null;
  last: SharedObject | null = null;
  firstPublished: SharedObject | null = null;
  index: SymbolIndex = new SymbolIndex();
  globals: Registry<SharedObject> = new Registry<SharedObject>();
  /** By path, real path, soname and the key of each search that led to the object. */
  private names: Directory<SharedObject> = new Directory<SharedObject>();
  private lastOrder: u32 = HOST_ORDER;

  constructor(public id: i32) {}

  named(key: string): SharedObject | null {
    return this.names.get(key);
  }

  alias(key: string, object: SharedObject): void {
    if (object.aliases.length >= MOST_ALIASES || object.aliases.includes(key)) return;
    object.aliases.push(key);
    if (object.state != State.Found) this.names.set(key, object);
  }

  /** After this, opening the same file loads it afresh. */
  forget(object: SharedObject): void {
    while (object.aliases.length) {
      const key = object.aliases.pop();
      if (this.names.get(key) == object) this.names.delete(key);
    }
  }

  append(object: SharedObject): void {
    const last = this.last;
    if (last) last.next = object;
    else this.first = object;
    object.previous = last;
    this.last = object;
    object.loadOrder = object.isProgram ? 0 : ++this.lastOrder;
    for (let i = 0; i < object.aliases.length; i++) this.names.set(object.aliases[i], object);
    lists.set(this.id, this);
  }

  remove(object: SharedObject): void {
    const next = object.next;
    const previous = object.previous;
    if (next) next.previous = previous;
    else this.last = previous;
    if (previous) previous.next = next;
    else this.first = next;
    object.next = null;
    object.previous = null;
    this.globals.delete(object.id);
    this.index.remove(object);
    this.forget(object);
    if (!this.first && this.id != LM_ID_BASE) lists.delete(this.id);
  }

  vote(object: SharedObject, change: i32): void {
    object.globalVotes += change;
    if (object.global && object.state != State.Unloaded) this.globals.set(object.id, object);
    else this.globals.delete(object.id);
  }
}

export const lists = new Registry<LinkMap>();
export const baseList = new LinkMap(LM_ID_BASE);

let lastListId = LM_ID_LDSO;

/** A list exists from its first object to its last. */
export function newList(): LinkMap {
  if (++lastListId == LM_ID_NEWLM) lastListId++;
  return new LinkMap(lastListId);
}

/** The objects that a walk of the published lists would meet, the linker itself apart. */
export function publishedObjects(): SharedObject[] {
  const found: SharedObject[] = [];
  const all = lists.values();
  for (let i = 0; i < all.length; i++) {
    if (all[i].id == LM_ID_LDSO) continue;
    for (let object = all[i].firstPublished; object; object = object!.publishedNext) found.push(object);
  }
  return found;
}
