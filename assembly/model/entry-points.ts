// The exports and imports through which an object takes part in its own loading.

import { Convention } from "../../abi/protocol";
import { entryFor } from "../format/conventions";
import { Definition } from "../format/symbols";
import { SharedObject } from "./object";

/** `_initialize` calls the constructors itself, and so does a command's `_start`. */
export function initialiserOf(object: SharedObject): Definition | null {
  const image = object.image;
  const start = image.entry("_start", ">");
  if (start && object.isProgram) return null;
  let entry = image.entry("_initialize", ">");
  if (!entry) entry = image.entry("__wasm_call_ctors", ">");
  if (!entry) entry = entryFor(image, Convention.Initialiser, ">");
  return entry ? entry : entryFor(image, Convention.RuntimeAllocator, "ii>i") ? start : null;
}

/** A libc's own `__cxa_atexit`, with which the linker registers a single hook. */
export function exitRegistrarOf(object: SharedObject): Definition | null {
  return !object.isolated ? object.image.entry("__cxa_atexit", "iii>i") : null;
}

export function quickExitRegistrarOf(object: SharedObject): Definition | null {
  return !object.isolated ? object.image.entry("at_quick_exit", "i>i") : null;
}

/** What runs a program's own exit handlers. wasi-libc has a function of the same name, but calls it itself. */
export function finaliserOf(program: SharedObject): Definition | null {
  const image = program.image;
  return image.exported("__wasm_call_dtors") ? null : entryFor(image, Convention.Finaliser, ">");
}

/** The `fflush` of a copy of libc. Each has buffers of its own. */
export function flusherOf(object: SharedObject): Definition | null {
  if (!exitRegistrarOf(object) && !(object.isProgram && !object.isolated)) return null;
  const flush = object.image.entry("fflush", "i>i");
  return flush ? flush : entryFor(object.image, Convention.Flusher, ">");
}

/** Whether it is a program whose `sbrk` moves through memory without asking whose it is. */
export function ownsAllMemory(program: SharedObject): bool {
  return program.isProgram && program.image.takesAllMemory;
}
