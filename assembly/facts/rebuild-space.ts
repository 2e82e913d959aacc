// Rebuilds who has which addresses, table slots and TLS module ids.

import { HEAP_HOOK, PAGE_SIZE } from "../../abi/protocol";
import { memoryPages } from "../boundary/host";
import { Layout, TlsKind } from "../format/image";
import { Kind, nameOf } from "../format/symbols";
import { vectors } from "../inspect/arguments";
import { allocatorOf } from "../load/passes/layout";
import { hookNamed } from "../model/builtins";
import { config } from "../model/config";
import { baseList } from "../model/link-map";
import { LinkedSymbol } from "../model/links";
import { SharedObject } from "../model/object";
import { Slot } from "../model/placement";
import { sharePlacement } from "../model/rests";
import { processMemory } from "../space/memory";
import { tlsModules } from "../space/resources";
import { MOST_RETIRED, processTable } from "../space/table";
import { Boxed } from "../support/collections";
import { Instance, mainThread } from "../threads/thread";
import { mayLack, symbolNamed } from "./rebuild-bindings";
import { damaged, Rebuilding } from "./rebuilding";
import { BUILT_IN_OBJECTS, PlacementFacts, VectorFacts } from "./records";
import { Claims, covers } from "./spans";

/** The memory must have its size already. Pages past those that the facts know count as a guest's. */
export function rebuildMemory(process: Rebuilding): bool {
  const facts = process.facts.memory;
  const end = <u64>memoryPages() * PAGE_SIZE;
  const claims = new Claims(end);
  for (let i = 0; i < process.objects.length; i++) {
    const object = process.objects[i];
    if (!place(object, process.facts.objects[i].placement, claims, end)) return damaged("memory", object);
    if (!processMemory.hasRoom(object.placement.isolatedPages)) return false;
    processMemory.isolatedPages += object.placement.isolatedPages;
  }
  const saved = process.facts.thread;
  const thread = mainThread();
  thread.stackLow = saved.stackLow;
  thread.stackHigh = saved.stackHigh;
  thread.words = saved.words;
  thread.ranges = claims.claimAll(saved.ranges);
  thread.errorText = claims.claimAll(saved.errorText);
  rebuildVectors(process.facts.vectors, claims);
  const lent = claims.claimAll(facts.lent);
  for (let i = 0; i < lent.length; i++) processMemory.lent.set(lent[i].start, lent[i]);
  processMemory.foreign = claims.admitAll(facts.foreign);
  processMemory.ownPages = facts.ownPages;
  processMemory.ownEnd = facts.ownEnd;
  processMemory.used = <u32>claims.used;
  processMemory.sealed = facts.isSealed != 0;
  const isSound =
    saved.stackLow < saved.stackHigh &&
    <u64>saved.stackHigh <= end &&
    <u64>facts.ownEnd <= end &&
    facts.ownPages <= memoryPages() &&
    (!facts.usesMalloc || adoptMalloc(baseList.first!)) &&
    claims.settle(processMemory.allocator, facts.free);
  return isSound || damaged("memory");
}

function adoptMalloc(program: SharedObject): bool {
  const malloc = allocatorOf(program);
  if (!malloc || !program.isProgram || config.threaded) return false;
  processMemory.mallocObject = program.id;
  processMemory.mallocOrdinal = malloc.value;
  return true;
}

function place(object: SharedObject, facts: PlacementFacts, claims: Claims, end: u64): bool {
  const image = object.image;
  const placement = object.placement;
  placement.ranges = claims.claimAll(facts.ranges);
  object.entry.address = facts.linkMap;
  object.entry.name = facts.shownName;
  object.entry.programHeaders = facts.programHeaders;
  for (let i = 0; i < facts.symbolEntries.length; i++) {
    const definition = image.exported(facts.symbolEntries[i].name);
    if (definition)
      object.entry.symbols.set(<u32>changetype<usize>(definition), new Boxed(facts.symbolEntries[i].address));
  }
  if (!object.hasFile) return true;

  const instance = new Instance(object);
  instance.ranges = claims.claimAll(facts.instanceRanges);
  instance.tlsBlock = facts.tlsBlock;
  mainThread().instances.set(object.id, instance);
  if (object.library) {
    instance.tlsBlock = mainThread().tlsBlockOf(object.library!);
    sharePlacement(object);
    return true;
  }
  const hasBlock = image.tlsKind == TlsKind.Initialiser || image.tlsKind == TlsKind.Copied;
  if (hasBlock && !covers(instance.ranges, facts.tlsBlock, image.tlsSize)) return false;

  const heaps = claims.admitAll(facts.heaps);
  if (heaps.length) placement.heap = heaps.shift();
  else if (facts.heapSlot) return false;
  placement.laterHeaps = heaps;
  placement.heapBreak = facts.heapBreak;
  placement.ownsHeap = image.wantsHeap && !object.isolated;
  placement.foreignPagesAtLoad = facts.foreignPagesAtLoad;

  if (object.isolated) placement.isolatedPages = image.memory ? image.memory!.minimum : 0;
  if (image.layout == Layout.Fixed) return <u64>image.dataStart + image.memorySize <= end;
  if (image.layout != Layout.Relocatable) return true;
  placement.memoryBase = facts.memoryBase;
  return covers(placement.ranges, facts.memoryBase, image.memorySize);
}

/** Guests keep what they have been shown. But if the options differ, they are shown those from now on. */
function rebuildVectors(facts: VectorFacts, claims: Claims): void {
  vectors.ranges = claims.claimAll(facts.ranges);
  if (areSame(facts.args, config.args)) vectors.argv = facts.argv;
  if (areSame(facts.environment, config.environment)) vectors.envp = facts.envp;
  vectors.auxv = facts.auxv;
  config.inheritedEnvironment = facts.environment.slice();
}

function areSame(some: string[], others: string[]): bool {
  if (some.length != others.length) return false;
  for (let i = 0; i < some.length; i++) if (some[i] != others[i]) return false;
  return true;
}

export function rebuildTable(process: Rebuilding): bool {
  const facts = process.facts.table;
  if (!processTable.hasRoom(facts.size)) return false;
  if (!facts.size || facts.size > facts.limit || facts.foreignSlots >= facts.size) return damaged("table");
  // A slot's number must stay below every data address, and the first stack was sized for that limit.
  config.tableLimit = min(config.tableLimit, facts.limit);
  processTable.size = facts.size;
  processTable.foreignSlots = facts.foreignSlots;
  const claims = new Claims(facts.size);
  for (let i = BUILT_IN_OBJECTS; i < process.objects.length; i++) {
    const object = process.objects[i];
    const image = object.image;
    const placement = process.facts.objects[i].placement;
    const own = object.isolated && image.table ? image.table!.minimum : 0;
    if (!processTable.hasRoom(image.definedSlots) || !processTable.hasRoom(own)) return false;
    if (object.library) sharePlacement(object);
    else if (image.layout == Layout.Fixed && image.tableSize > 1) claims.claim(1, image.tableSize - 1);
    else if (image.layout == Layout.Relocatable && image.tableSize)
      object.placement.tableBase = claims.claim(placement.tableBase, image.tableSize).start;
    if (placement.heapSlot)
      object.placement.heapSlot = fill(claims, placement.heapSlot, hookNamed(HEAP_HOOK), "");
  }
  for (let i = 0; i < facts.slots.length; i++) {
    const name = facts.slots[i].name;
    const owner = process.objectAt(facts.slots[i].object);
    const symbol = owner ? symbolNamed(owner, nameOf(name)) : null;
    if (owner && !symbol && mayLack(process, owner, name)) {
      process.unmet.push({ module: "env", name, wanted: "", found: null });
      continue;
    }
    if (!symbol || symbol.definition.kind != Kind.Function) return damaged("table");
    const slots = owner!.placement.slots;
    if (slots.has(symbol.definition.index)) return damaged("table");
    slots.set(symbol.definition.index, fill(claims, facts.slots[i].slot, symbol, ""));
  }
  for (let i = 0; i < facts.callbacks.length; i++) {
    const callback = facts.callbacks[i];
    const slot = fill(claims, callback.slot, null, callback.type);
    if (!callback.isDisposed) slot.serial = ++processTable.lastSerial;
    else if (processTable.retired.push(slot) > MOST_RETIRED) return damaged("table");
  }
  return claims.settle(processTable.allocator, facts.free) || damaged("table");
}

function fill(claims: Claims, index: u32, symbol: LinkedSymbol | null, callbackType: string): Slot {
  const slot = new Slot(claims.claim(index, 1).start, symbol, callbackType);
  processTable.slots.set(index, slot);
  return slot;
}

export function rebuildTlsModules(process: Rebuilding): bool {
  const claims = new Claims(<u64>i32.MAX_VALUE + 1);
  for (let i = BUILT_IN_OBJECTS; i < process.objects.length; i++) {
    const object = process.objects[i];
    if (object.image.tlsKind != TlsKind.None && !object.library)
      object.placement.tlsModule = claims.claim(process.facts.objects[i].placement.tlsModule, 1).start;
  }
  tlsModules.take(i32.MAX_VALUE, 1);
  return claims.settle(tlsModules, claims.gaps()) || damaged("TLS");
}
