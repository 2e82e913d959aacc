// Gives an object its memory, slots and TLS module id.

import { Code, EXIT_HOOK, QUICK_EXIT_HOOK } from "../../../abi/protocol";
import { Layout, TlsKind } from "../../format/image";
import { Kind, Origin } from "../../format/symbols";
import { linkMapSize } from "../../inspect/publish";
import { hookNamed } from "../../model/builtins";
import { config } from "../../model/config";
import { exitRegistrarOf, ownsAllMemory, quickExitRegistrarOf } from "../../model/entry-points";
import { SharedObject } from "../../model/object";
import { Slot } from "../../model/placement";
import { sharePlacement } from "../../model/rests";
import { placeFirstHeap } from "../../space/heaps";
import { processMemory } from "../../space/memory";
import { tlsModules } from "../../space/resources";
import { processTable, takeAddress } from "../../space/table";
import { fail } from "../../support/failure";

export function place(object: SharedObject): bool {
  const image = object.image;
  if (object.placement.isAttached) return placeLinkMap(object);
  if (!suitsProcess(object) || !processTable.hasRoom(image.definedSlots)) return false;
  if (object.library) {
    sharePlacement(object);
    return true;
  }
  if (image.tlsKind != TlsKind.None) object.placement.tlsModule = tlsModules.take(1, 1);
  if (image.layout == Layout.Isolated) return placeIsolated(object) && placeLinkMap(object);
  return (
    (image.layout == Layout.Fixed || placeRelocatable(object)) && placeHeap(object) && placeLinkMap(object)
  );
}

/** A precompiled module cannot be rewritten, so its memory, table and TLS must already suit the process. */
function suitsProcess(object: SharedObject): bool {
  const image = object.image;
  if (!image.precompiled || object.isolated) return true;
  const memory = image.memory;
  const table = image.table;
  const imports =
    (!memory || memory.imported) && (!table || table.imported) && image.tlsKind != TlsKind.Copied;
  if (imports && (!memory || memory.shared == config.threaded)) return true;
  return fail(
    Code.Unsupported,
    "a precompiled module must import its memory and table, and share its memory just when `threads` is on",
  );
}

function placeIsolated(object: SharedObject): bool {
  const memory = object.image.memory;
  const table = object.image.table;
  const pages = memory ? memory.minimum : 0;
  if (!processMemory.hasRoom(pages) || !processTable.hasRoom(table ? table.minimum : 0)) return false;
  object.placement.isolatedPages = pages;
  processMemory.isolatedPages += pages;
  return true;
}

function placeRelocatable(object: SharedObject): bool {
  const image = object.image;
  if (image.tableSize) {
    object.placement.tableBase = processTable.allocate(image.tableSize, image.tableAlignment);
    if (!object.placement.tableBase) return false;
  }
  const data = processMemory.allocate(image.memorySize, image.memoryAlignment);
  if (!data) return false;
  object.placement.ranges.push(data);
  object.placement.memoryBase = data.start;
  return true;
}

/** Each copy of libc takes `__heap_base` to `__heap_end` as its heap, so each gets a range of its own. */
function placeHeap(object: SharedObject): bool {
  if (!object.image.wantsHeap || config.isAttached) return true;
  object.placement.ownsHeap = true;
  object.placement.foreignPagesAtLoad = processMemory.foreignPages;
  return ownsAllMemory(object) || placeFirstHeap(object);
}

export function placeLinkMap(object: SharedObject): bool {
  const range = processMemory.reserve(linkMapSize(object));
  if (!range) return false;
  object.placement.ranges.push(range);
  object.entry.address = range.start;
  return true;
}

/** Gives a slot to each function whose address one of the objects needs. */
export function takeAddresses(fresh: SharedObject[], task: i32, taken: Slot[]): bool {
  for (let i = 0; i < fresh.length; i++) {
    const references = fresh[i].image.references;
    for (let j = 0; j < references.length; j++) {
      const reference = references.at(j);
      const target = fresh[i].links.at(j).target;
      if (!target || reference.kind != Kind.Global || reference.origin != Origin.GotFunction) continue;
      if (!takeAddress(target, task, taken)) return false;
    }
    if (!exitRegistrarOf(fresh[i]) && !quickExitRegistrarOf(fresh[i])) continue;
    // The hooks' slots are never freed, so the first libc takes both, even if it needs only one. Otherwise
    // loading and unloading a later libc could leave a slot behind.
    if (!takeAddress(hookNamed(EXIT_HOOK), task, taken)) return false;
    if (!takeAddress(hookNamed(QUICK_EXIT_HOOK), task, taken)) return false;
  }
  return true;
}
