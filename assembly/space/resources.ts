// Frees an unloaded object's memory, table slots and TLS module id.

import { delist, SharedObject } from "../model/object";
import { Allocator } from "./allocator";
import { processMemory } from "./memory";
import { processTable } from "./table";

export const tlsModules = new Allocator();
tlsModules.give(1, i32.MAX_VALUE);

export function releaseResources(object: SharedObject): void {
  const slots = object.placement.slots.values();
  for (let i = 0; i < slots.length; i++) processTable.remove(slots[i]);
  const heapSlot = object.placement.heapSlot;
  if (heapSlot) processTable.remove(heapSlot);
  if (object.placement.tableBase && !object.library && !object.placement.isAttached)
    processTable.release(object.placement.tableBase, object.image.tableSize);
  processMemory.releaseAll(object.placement.ranges);
  processMemory.isolatedPages -= object.placement.isolatedPages;
  delist(object);
}

/** The id is reused as soon as its object is unloaded, since no running code depends on it. */
export function releaseTlsModule(object: SharedObject): void {
  if (object.placement.tlsModule) tlsModules.give(object.placement.tlsModule, 1);
}
