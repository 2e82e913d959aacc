// Turns an object's bindings into what one thread must pass to the engine as its imports.

import { Supply } from "../../abi/protocol";
import { Image } from "../format/image";
import { isMemoryBase, isTableBase } from "../format/module";
import { adoptsMemory, adoptsStackPointer, adoptsTable, adoptsTags, staysMutable } from "../format/rewrite";
import { Binding, Definition, Kind, Origin, Reference } from "../format/symbols";
import { config } from "../process/config";
import { processMemory } from "../process/memory";
import { ownerOf, Provider, SharedObject, typeOf } from "../process/object";
import { currentAddress } from "../process/table";
import { hostValueOf } from "../symbols/binder";
import { Script } from "./script";
import { Thread } from "./thread";

/** In the order that format/rewrite.ts gives the imports. */
export function supplyImports(thread: Thread, script: Script, object: SharedObject): void {
  const image = object.image;
  const countAt = script.words.size;
  script.word(0);
  for (let i = 0; i < image.references.length; i++)
    supplyImport(thread, script, object, image.references.at(i));
  if (adoptsMemory(image)) supplyMemory(script, object);
  if (adoptsTable(image)) script.supply(Supply.Table);
  if (adoptsStackPointer(image)) script.supply(Supply.StackPointer);
  for (let i = 0; adoptsTags(image) && i < image.definedTags.length; i++) {
    const type = image.types[image.definedTags[i]];
    script.supply(Supply.Tag, script.text(tagName(image, image.importedTags + i)), script.text(type));
  }
  store<u32>(script.words.start + countAt, (script.words.size - countAt - 4) / 12);
}

/** `type` is the importer's, which a JavaScript function takes on. */
export function supplyFunction(script: Script, definition: Definition, type: string | null): void {
  const owner = ownerOf(definition);
  if (owner.provider == Provider.Wasm) {
    script.supply(Supply.Export, owner.id, definition.value);
    return;
  }
  const own = typeOf(definition);
  const text = script.text(type !== null ? type : own.startsWith("?") ? own.substring(1) : own);
  if (owner.provider == Provider.Host) script.supply(Supply.HostFunction, definition.index, text);
  else script.supply(Supply.Builtin, script.text(definition.text), text);
}

function supplyImport(thread: Thread, script: Script, object: SharedObject, reference: Reference): void {
  const image = object.image;
  if (reference.kind == Kind.Function) supplyCall(thread, script, reference, image.types[reference.type]);
  else if (reference.binding == Binding.HostValue) {
    script.supply(Supply.HostValue, hostValueOf(reference)!.value, script.text(""));
  } else if (reference.kind == Kind.Memory) supplyMemory(script, object);
  else if (reference.kind == Kind.Table) {
    const table = image.table!;
    if (object.isolated) script.supply(Supply.OwnTable, table.minimum, min(table.maximum, config.tableLimit));
    else script.supply(Supply.Table);
  } else if (reference.kind == Kind.Tag) {
    script.supply(Supply.Tag, script.text(reference.text), script.text(image.types[reference.type]));
  } else if (reference.binding == Binding.Linker && reference.is("__stack_pointer"))
    script.supply(Supply.StackPointer);
  else {
    const supply = staysMutable(image, reference) ? Supply.Variable : Supply.Constant;
    script.supply(supply, globalValueOf(thread, object, reference));
  }
}

function supplyCall(thread: Thread, script: Script, reference: Reference, type: string): void {
  const target = reference.target;
  if (target && isCallable(thread, ownerOf(target))) supplyFunction(script, target, type);
  else if (target || reference.binding == Binding.Lazy) script.supply(Supply.Stub, 0, script.text(type));
  else if (reference.binding == Binding.HostValue) {
    script.supply(Supply.HostValue, hostValueOf(reference)!.value, script.text(type));
  } else {
    const supply = reference.origin == Origin.Wasi ? Supply.Wasi : Supply.Builtin;
    script.supply(supply, script.text(reference.text), script.text(type));
  }
}

function isCallable(thread: Thread, object: SharedObject): bool {
  const instance = thread.instances.get(object.id);
  return instance ? instance.made : object.provider != Provider.Wasm;
}

function supplyMemory(script: Script, object: SharedObject): void {
  const limits = object.image.memory!;
  if (!object.isolated) {
    script.supply(Supply.Memory);
    return;
  }
  const most = min(limits.maximum, config.memoryPages);
  script.supply(Supply.OwnMemory, limits.minimum, limits.shared ? -most : most);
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
  const target = reference.target;
  if (target) return target.kind == Kind.Function ? currentAddress(target) : thread.addressOfData(target);
  if (reference.binding == Binding.Null) return 0;
  if (isMemoryBase(reference)) return object.memoryBase;
  if (isTableBase(reference)) return object.tableBase;
  if (reference.is("__stack_low")) return thread.stackLow;
  if (reference.is("__stack_high")) return thread.stackHigh;
  if (reference.is("__THREW__")) return thread.threw;
  if (reference.is("__threwValue")) return thread.threw + 4;
  if (reference.is("__data_end")) return object.start + object.image.memorySize;
  const heap = object.heap;
  if (reference.is("__heap_base")) return heap ? heap.start : processMemory.end;
  if (reference.is("__heap_end")) return heap ? heap.end : processMemory.end;
  return object.start;
}
