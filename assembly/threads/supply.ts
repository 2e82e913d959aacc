// Turns an object's bindings into what one thread must pass to the engine as its imports.

import { Convention } from "../../abi/protocol";
import {
  adoptsMemory,
  adoptsStackPointer,
  adoptsTable,
  adoptsTags,
  importCount,
  staysMutable,
} from "../format/adoption";
import { indexIn } from "../format/conventions";
import { Image } from "../format/image";
import { isMemoryBase, isTableBase } from "../format/imports";
import { Definition, Kind, Reference } from "../format/symbols";
import { auditing } from "../model/audit";
import { isHook } from "../model/builtins";
import { config } from "../model/config";
import { Binding, Link, LinkedSymbol } from "../model/links";
import { ownerOf, SharedObject, Source, typeOf } from "../model/object";
import { libraryOf } from "../model/rests";
import { processMemory } from "../space/memory";
import { currentAddress } from "../space/table";
import { hostValueOf } from "../symbols/binder";
import { isSplit } from "../symbols/foreign";
import { Script } from "./script";
import { Thread } from "./thread";

/** Writes the `Instantiate` command and its supplies, in the order of the imports after format/rewrite.ts. */
export function writeInstantiate(thread: Thread, script: Script, object: SharedObject): void {
  const image = object.image;
  const slots = object.isolated ? 0 : image.tableSize;
  script.instantiate(object.id, object.path, object.placement.tableBase, slots, importCount(image));
  for (let i = 0; i < image.references.length; i++)
    supplyImport(thread, script, object, image.references.at(i));
  if (adoptsMemory(image)) supplyMemory(script, object);
  if (adoptsTable(image)) script.table();
  if (adoptsStackPointer(image)) script.stackPointer();
  if (!adoptsTags(image)) return;
  for (let i = 0; i < image.definedTags.length; i++)
    script.tag(tagName(image, image.importedTags + i), image.types[image.definedTags[i]]);
}

/** Calls an export, if there is one. */
export function writeCall(
  script: Script,
  object: SharedObject,
  entry: Definition | null,
  argument: u32 = 0,
): void {
  if (entry) script.call(object.id, entry.value, argument);
}

export function writeSlot(script: Script, index: u32, symbol: LinkedSymbol, route: string): void {
  const isWasm = ownerOf(symbol).hasFile || (isHook(symbol.definition) && symbol.definition.hidden);
  script.setSlot(index, isWasm && route == "" ? "" : callTypeOf(symbol));
  supplyFunction(script, symbol, null, route);
}

/** `type` is the type that the importer expects. A JavaScript function is given that type. */
export function supplyFunction(
  script: Script,
  symbol: LinkedSymbol,
  type: string | null,
  route: string = "",
): void {
  const owner = ownerOf(symbol);
  if (type !== null && isSplit(type, symbol)) script.split(typeOf(symbol));
  if (route != "") script.detour(route);
  if (owner.hasFile) script.exported(owner.id, symbol.definition.value);
  else if (owner.source == Source.Linker) script.builtin(symbol.definition.text, typeOf(symbol));
  else script.hostFunction(symbol.definition.index, type !== null ? type : callTypeOf(symbol));
}

export function callTypeOf(symbol: LinkedSymbol): string {
  const type = typeOf(symbol);
  return type.startsWith("?") ? type.substring(1) : type;
}

function supplyImport(thread: Thread, script: Script, object: SharedObject, reference: Reference): void {
  const image = object.image;
  const link = object.linkOf(reference);
  const detour = object.detourOf(reference);
  const isUnsettled = auditing.isOn && reference.kind == Kind.Function && link.target !== null;
  // What an auditor has chosen may not be in the table yet, so it is found at the first call. So is a lazy call
  // that another thread has bound, and that the auditors have not yet allowed.
  if (detour ? detour.route != "" : isUnsettled) script.stub(image.types[reference.type]);
  else if (reference.kind == Kind.Function)
    supplyCall(thread, script, reference, link, image.types[reference.type]);
  else if (link.binding == Binding.HostValue) script.hostValue(hostValueOf(reference)!.value, "");
  else if (reference.kind == Kind.Memory) supplyMemory(script, object);
  else if (reference.kind == Kind.Table) {
    const table = image.table!;
    if (object.isolated) script.ownTable(table.minimum, min(table.maximum, config.tableLimit));
    else script.table();
  } else if (reference.kind == Kind.Tag) script.tag(reference.text, image.types[reference.type]);
  else if (link.binding == Binding.Linker && reference.is("__stack_pointer")) script.stackPointer();
  else if (staysMutable(image, reference)) script.variable(globalValueOf(thread, object, reference));
  else script.constant(globalValueOf(thread, object, reference));
}

function supplyCall(thread: Thread, script: Script, reference: Reference, link: Link, type: string): void {
  const target = link.target;
  if (target && isCallable(thread, ownerOf(target))) supplyFunction(script, target, type);
  else if (target || link.binding == Binding.Lazy) script.stub(type);
  else if (link.binding == Binding.HostValue) script.hostValue(hostValueOf(reference)!.value, type);
  else if (link.binding == Binding.System) script.wasi(reference.text, type);
  else script.builtin(reference.text, type);
}

function isCallable(thread: Thread, object: SharedObject): bool {
  const instance = thread.instances.get(object.id);
  return instance ? instance.made : !object.hasFile;
}

function supplyMemory(script: Script, object: SharedObject): void {
  const limits = object.image.memory!;
  if (!object.isolated) {
    script.memory();
    return;
  }
  const most = min(limits.maximum, config.memoryPages);
  script.ownMemory(limits.minimum, limits.shared ? -most : most);
}

function tagName(image: Image, index: u32): string {
  for (let i = 0; i < image.definitions.length; i++) {
    const definition = image.definitions.at(i);
    if (definition.kind == Kind.Tag && definition.index == index) return definition.text;
  }
  return "";
}

/** The value of an imported global on one thread. */
export function globalValueOf(thread: Thread, object: SharedObject, reference: Reference): u32 {
  const link = object.linkOf(reference);
  const target = link.target;
  const detour = object.detourOf(reference);
  if (detour && detour.address) return detour.address;
  if (target)
    return target.definition.kind == Kind.Function ? currentAddress(target) : thread.addressOfData(target);
  if (link.binding == Binding.Null) return 0;
  if (isMemoryBase(reference)) return object.placement.memoryBase;
  if (isTableBase(reference)) return object.placement.tableBase;
  if (reference.is("__stack_low")) return thread.stackLow;
  if (reference.is("__stack_high")) return thread.stackHigh;
  const word = indexIn(Convention.ThreadWord, reference);
  if (word >= 0) return thread.words + 4 * word;
  if (reference.is("__data_end")) return object.start + object.image.memorySize;
  const heap = libraryOf(object).placement.heap;
  if (reference.is("__heap_base")) return heap ? heap.start : processMemory.end;
  if (reference.is("__heap_end")) return heap ? heap.end : processMemory.end;
  return object.start;
}
