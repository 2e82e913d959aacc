// What the host asks on behalf of auditors, and how it gives their answers. An auditor may unload objects, so
// these functions take ids, and check them. They are the exports of audit.wasm, and core.wasm lacks them.

import { LM_ID_LDSO } from "../../abi/constants";
import { Code } from "../../abi/protocol";
import { AuditEvent, AuditedBinding, AuditedObject, AuditedSearch } from "../boundary/answers";
import { Kind, Reference } from "../format/symbols";
import { publishSymbol } from "../inspect/address";
import { publish } from "../inspect/publish";
import { Load } from "../load/tasks/load";
import { tasks } from "../load/tasks/task";
import { auditing, isAuditorsList } from "../model/audit";
import { config } from "../model/config";
import { callerOf } from "../model/handles";
import { newList } from "../model/link-map";
import { Detour, LinkedSymbol } from "../model/links";
import { objects, ownerOf, SharedObject } from "../model/object";
import { Slot } from "../model/placement";
import { libraryOf } from "../model/rests";
import { Author, Search } from "../search/search";
import { processMemory, writeWord } from "../space/memory";
import { ownAddress, processTable, takeAddress } from "../space/table";
import { Directory } from "../support/collections";
import { fail } from "../support/failure";
import { splitPathList } from "../support/paths";
import { variantFor } from "../symbols/binder";
import { callTypeOf } from "../threads/supply";
import { threads } from "../threads/thread";

/** Comes before `beginStartUp`. Gives the names in LD_AUDIT. */
export function beginAuditing(hearsSearches: bool): string[] {
  const names = splitPathList(config.variable("LD_AUDIT"));
  auditing.isOn = true;
  auditing.isWaiting = names.length > 0;
  auditing.hearsSearches = hearsSearches || auditing.isWaiting;
  return names;
}

/** Gives the objects of LD_AUDIT's auditors. Every further link-map list that exists by now is theirs. */
export function setAuditors(ids: i32[]): void {
  auditing.auditors = ids.slice();
  auditing.isWaiting = false;
  auditing.lastList = newList().id;
}

export function auditors(): i32[] {
  return auditing.auditors;
}

function summaryOf(object: SharedObject): AuditedObject {
  const head = object.list.first;
  return {
    id: object.id,
    name: libraryOf(object).path,
    lmid: object.list.id,
    head: head ? head.id : object.id,
    hasFile: object.hasFile,
    isAuditors: auditing.isWaiting ? object.list.id > LM_ID_LDSO : isAuditorsList(object.list),
  };
}

/** Why a task has given `Step.Audit`. */
export function auditEvent(thread: i32): AuditEvent {
  const self = threads.get(thread)!;
  const summaries: AuditedObject[] = [];
  for (let i = 0; i < self.audited.length; i++) summaries.push(summaryOf(self.audited[i]));
  self.audited = [];
  return { point: self.auditPoint, objects: summaries };
}

/** Whether the object is loaded, or a thread may still be running its code. */
export function isListed(object: i32): bool {
  return objects.has(object);
}

function searchOf(task: i32, request: i32): Search {
  return changetype<Load>(tasks.get(task)!).finder.searchWithId(request);
}

/** What a file request is for, or null if auditors are not to hear of it. */
export function auditedSearch(task: i32, request: i32): AuditedSearch | null {
  const search = searchOf(task, request);
  const from = search.requester;
  if (!from || !search.place.flag) return null;
  const isFiltee = from.image.filtees.includes(search.name);
  return { name: search.candidate, from: summaryOf(from), flags: search.place.flag, isFiltee };
}

/** Answers a request for LA_SER_ORIG. Unless `isTrusted`, the name is confined as a guest's would be. */
export function renameSearch(task: i32, request: i32, name: string, isTrusted: bool): void {
  const search = searchOf(task, request);
  search.renamed = name;
  if (!isTrusted) search.author = Author.Guest;
  changetype<Load>(tasks.get(task)!).finder.outstanding--;
}

/** The binding that a lookup has made. `symbol` is a function that `lookUp` gave. */
export function auditedLookup(caller: i32, symbol: LinkedSymbol): AuditedBinding | null {
  const definition = symbol.definition;
  if (definition.kind != Kind.Function) return null;
  const owner = ownerOf(symbol);
  return {
    name: definition.text,
    from: summaryOf(callerOf(caller)),
    to: summaryOf(owner),
    definition: owner.image.definitions.indexOf(definition),
    index: definition.index,
    type: callTypeOf(symbol),
    hasOwnAddress: ownAddress(symbol) != 0,
    reference: -1,
    isCall: false,
  };
}

/** The object's imports of functions that are bound, and have not been passed to `settleBinding`. */
export function unsettledBindings(id: i32): AuditedBinding[] {
  const object = objects.get(id)!;
  const found: AuditedBinding[] = [];
  for (let i = 0; i < object.links.length; i++) {
    const target = object.links.at(i).target;
    if (target && target.definition.kind == Kind.Function && !object.detours.has(i))
      found.push(bindingOf(object, object.image.references.at(i), target));
  }
  return found;
}

/** The lazy calls of older objects that a load with RTLD_NOW is to bind. */
export function promotedBindings(task: i32): AuditedBinding[] {
  const promotions = changetype<Load>(tasks.get(task)!).binder.promotions;
  const found: AuditedBinding[] = [];
  for (let i = 0; i < promotions.length; i++) {
    const each = promotions[i];
    found.push(bindingOf(each.object, each.reference, variantFor(each.object, each.reference, each.symbol)));
  }
  return found;
}

function bindingOf(object: SharedObject, reference: Reference, symbol: LinkedSymbol): AuditedBinding {
  const binding = auditedLookup(object.id, symbol)!;
  binding.name = reference.text;
  binding.reference = object.image.references.indexOf(reference);
  binding.isCall = reference.kind == Kind.Function;
  if (binding.isCall && !ownerOf(symbol).hasFile) binding.type = object.image.types[reference.type];
  return binding;
}

/** The arguments are those of a `Detour`. Once a binding has been made, the first answer about it holds. */
export function settleBinding(id: i32, reference: i32, address: u32, route: string): void {
  const object = objects.get(id)!;
  if (!object.links.at(reference).target || !object.detours.has(reference))
    object.detours.set(reference, new Detour(address, route));
}

/**
 * The address of a function or, given a `route`, an address that leads to the function by that route. Routes with
 * the same `key` get the same address. It lasts as long as the function's object. 0 with a failure.
 */
export function auditedAddress(id: i32, definition: i32, key: string, route: string): u32 {
  const object = objects.get(id);
  if (!object) return <u32>fail(Code.BadHandle, "the function's object has been unloaded");
  const symbol = object.symbols.at(definition);
  if (route == "") return takeAddress(symbol);
  const placement = object.placement;
  if (!placement.wrappers) placement.wrappers = new Directory<Slot>();
  const known = placement.wrappers!.get(key);
  if (known) return known.index;
  const slot = processTable.add(symbol, "");
  if (!slot) return 0;
  slot.route = route;
  placement.wrappers!.set(key, slot);
  // No function has this index. From here the slot is freed with the object's others.
  placement.slots.set(~slot.index, slot);
  return slot.index;
}

/** An `Elf32_Sym` and then the name, for a function that has an address. 0 with a failure. */
export function auditedSymbol(id: i32, definition: i32, address: u32): u32 {
  const object = objects.get(id)!;
  return publishSymbol(object, object.image.definitions.at(definition), address);
}

/**
 * The address of `size` bytes that C auditors keep for an object. They start as zeros, but for the first word,
 * which points to its `Link_map`. Gives 0 if the object has no link map yet, and -1 with a failure.
 */
export function auditRecord(id: i32, size: u32): i32 {
  const object = objects.get(id);
  if (!object || !object.entry.address) return 0;
  if (object.entry.auditRecord) return object.entry.auditRecord;
  const range = processMemory.allocate(size);
  if (!range) return -1;
  object.placement.ranges.push(range);
  publish(object);
  writeWord(range.start, object.entry.address);
  object.entry.auditRecord = range.start;
  return range.start;
}
