// Writes the script that brings one thread's table and instances into line with the link maps.

import { Convention, RED_ZONE } from "../../abi/protocol";
import { needsDataCopied } from "../format/adoption";
import { entryFor, namesFor } from "../format/conventions";
import { DataSegment, TlsKind } from "../format/image";
import { config } from "../model/config";
import { initialiserOf } from "../model/entry-points";
import { ownerOf, SharedObject } from "../model/object";
import { processMemory } from "../space/memory";
import { processTable } from "../space/table";
import { reclaim } from "./retire";
import { Script } from "./script";
import { writeCall, writeInstantiate, writeSlot } from "./supply";
import { Instance, Thread } from "./thread";

/** False if there is no memory for the thread's TLS blocks. */
export function catchUp(thread: Thread, script: Script): bool {
  reclaim(thread);
  const unseen = thread.unseen.values();
  if (!prepareInstances(thread, unseen)) return false;
  if (!thread.hasStarted) script.setStack(thread.stackHigh, thread.stackLow + RED_ZONE);
  thread.hasStarted = true;
  if (thread.tableSize < processTable.size) script.growTable(processTable.size);
  thread.tableSize = processTable.size;
  dropUnloaded(thread, script);
  for (let i = 0; i < unseen.length; i++) thread.unseen.delete(unseen[i].id);
  writeInstances(thread, script, unseen, false);
  return true;
}

/** Slots are emptied before any are filled, because a new object may have been given the same ones. */
function dropUnloaded(thread: Thread, script: Script): void {
  const stale = thread.staleSlots.values();
  for (let i = 0; i < stale.length; i++) {
    const index = stale[i].value;
    if (processTable.slots.has(index)) continue;
    script.clearSlots(index, 1);
    thread.staleSlots.delete(index);
  }
  while (thread.toDrop.length) {
    const object = thread.toDrop.pop();
    script.drop(object.id);
    if (!object.isolated && !object.library)
      script.clearSlots(object.placement.tableBase, object.image.tableSize);
  }
  while (thread.toldUnloaded < thread.unloaded.length) {
    script.retire(thread.unloaded[thread.toldUnloaded++].id);
  }
}

/** Allocates all that a thread needs to instantiate some objects, so that `writeInstances` cannot fail. */
export function prepareInstances(thread: Thread, objects: SharedObject[]): bool {
  for (let i = 0; i < objects.length; i++) {
    const object = objects[i];
    const image = object.image;
    if (thread.instances.has(object.id)) continue;
    if (!thread.words && object.placement.usesThreadWords) {
      const words = processMemory.allocate(4 * namesFor(Convention.ThreadWord).length);
      if (!words) return false;
      thread.ranges.push(words);
      thread.words = words.start;
    }
    const instance = new Instance(object);
    if (object.library) instance.tlsBlock = thread.tlsBlockOf(object.library!);
    else if (image.tlsKind == TlsKind.Initialiser || image.tlsKind == TlsKind.Copied) {
      const block = processMemory.allocate(image.tlsSize, image.tlsAlignment);
      if (!block) return false;
      instance.ranges.push(block);
      instance.tlsBlock = block.start;
    }
    thread.instances.set(object.id, instance);
  }
  return true;
}

/**
 * Writes the commands that instantiate some objects. Every instance is made and every slot filled before any
 * relocation runs. `first` means that these are the objects' first instances in the process: only then is
 * static data written.
 */
export function writeInstances(thread: Thread, script: Script, objects: SharedObject[], first: bool): void {
  for (let i = 0; i < objects.length; i++) {
    const object = objects[i];
    if (first && needsDataCopied(object.image, config.threaded)) copyStaticData(script, object);
    if (object.placement.isAttached) script.attach(object.id, object.path);
    else writeInstantiate(thread, script, object);
    thread.instances.get(object.id)!.made = true;
  }
  refreshSlots(thread, script);
  for (let i = 0; i < objects.length; i++) {
    const image = objects[i].image;
    if (objects[i].placement.isAttached) continue;
    if (!objects[i].isolated) tellStackLimits(thread, script, objects[i]);
    if (first) {
      const relocate = image.entry("__wasm_apply_data_relocs", ">");
      writeCall(script, objects[i], relocate ? relocate : image.entry("__wasm_apply_relocs", ">"));
    } else if (objects[i].isolated) writeCall(script, objects[i], initialiserOf(objects[i]));
  }
  for (let i = 0; i < objects.length; i++) initialiseTls(thread, script, objects[i]);
  for (let i = 0; i < objects.length; i++) fillLateTlsEntries(script, objects[i]);
}

function tellStackLimits(thread: Thread, script: Script, object: SharedObject): void {
  const names = namesFor(Convention.StackLimits);
  for (let i = 0; i < names.length; i++) {
    const setter = object.image.entry(names[i], "ii>");
    if (setter) script.call(object.id, setter.value, thread.stackHigh, thread.stackLow);
  }
}

function copyData(script: Script, object: SharedObject, segment: DataSegment, address: u32): void {
  script.copyData(object.id, segment.fileOffset, address, segment.size);
}

function copyStaticData(script: Script, object: SharedObject): void {
  const segments = object.image.segments;
  for (let i = 0; i < segments.length; i++) {
    const segment = segments[i];
    if (segment.active) copyData(script, object, segment, object.placement.memoryBase + <u32>segment.address);
  }
}

function refreshSlots(thread: Thread, script: Script): void {
  const stale = thread.staleSlots.values();
  for (let i = 0; i < stale.length; i++) {
    const index = stale[i].value;
    const slot = processTable.slots.get(index)!;
    const symbol = slot.symbol;
    if (symbol) {
      const instance = thread.instances.get(ownerOf(symbol).id);
      if (ownerOf(symbol).hasFile && !(instance && instance.made)) continue;
      writeSlot(script, index, symbol, slot.route);
    } else {
      script.setSlot(index, slot.callbackType);
      script.callback(index);
    }
    thread.staleSlots.delete(index);
  }
}

function initialiseTls(thread: Thread, script: Script, object: SharedObject): void {
  const image = object.image;
  const block = thread.tlsBlockOf(object);
  if (image.tlsKind == TlsKind.Initialiser)
    writeCall(script, object, image.entry("__wasm_init_tls", "i>"), block);
  else if (image.tlsKind == TlsKind.SelfAllocating) {
    script.adoptTls(object.id, entryFor(image, Convention.TlsAllocator, ">i")!.value);
  } else if (image.tlsKind == TlsKind.Copied) {
    copyData(script, object, image.tlsSegment!, block);
    script.setTlsBase(object.id, block);
  }
}

function fillLateTlsEntries(script: Script, object: SharedObject): void {
  if (!object.image.sharedMemory) return;
  for (let i = 0; i < object.links.length; i++) {
    const target = object.links.at(i).target;
    if (!target || !target.definition.threadLocal) continue;
    const owner = ownerOf(target);
    if (owner.image.tlsKind == TlsKind.SelfAllocating)
      script.setTlsEntry(object.id, i, owner.id, target.definition.value);
  }
}
