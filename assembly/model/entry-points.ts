// The exports and imports through which an object takes part in its own loading.

import { Convention } from "../../abi/protocol";
import { entryFor } from "../format/conventions";
import { Definition } from "../format/symbols";
import { config } from "./config";
import { SharedObject } from "./object";

/**
 * The export to call to run an object's constructors. `_initialize` runs them itself. So does a program's
 * `_start`, so such a program has no initialiser.
 */
export function initialiserOf(object: SharedObject): Definition | null {
  const image = object.image;
  const start = image.entry("_start", ">");
  if (start && object.isProgram) return null;
  let entry = image.entry("_initialize", ">");
  if (!entry) entry = image.entry("__wasm_call_ctors", ">");
  if (!entry) entry = entryFor(image, Convention.Initialiser, ">");
  return entry ? entry : entryFor(image, Convention.RuntimeAllocator, "ii>i") ? start : null;
}

export function mainOf(program: SharedObject): Definition | null {
  const image = program.image;
  let entry = image.entry("__main_argc_argv", "ii>i");
  if (!entry) entry = image.entry("main", "ii>i");
  return entry ? entry : image.entry("main", ">i");
}

/** A libc's own `__cxa_atexit`, with which the linker registers a single hook. */
export function exitRegistrarOf(object: SharedObject): Definition | null {
  return !object.isolated ? object.image.entry("__cxa_atexit", "iii>i") : null;
}

export function quickExitRegistrarOf(object: SharedObject): Definition | null {
  return !object.isolated ? object.image.entry("at_quick_exit", "i>i") : null;
}

/**
 * The export that runs the exit handlers of a program's built-in libc. wasi-libc exports a function of the
 * same name but calls it itself, so a program with `__wasm_call_dtors` has no finaliser unless `_start` is skipped.
 * Nor has an application, which outlives its linker.
 */
export function finaliserOf(program: SharedObject): Definition | null {
  if (program.placement.isAttached) return null;
  const image = program.image;
  const own = image.entry("__wasm_call_dtors", ">");
  return !own ? entryFor(image, Convention.Finaliser, ">") : config.entersAtMain ? own : null;
}

/** The function that flushes an object's stdio, if it has a copy of libc. Each copy has its own buffers. */
export function flusherOf(object: SharedObject): Definition | null {
  if (!exitRegistrarOf(object) && !(object.isProgram && !object.isolated)) return null;
  const flush = object.image.entry("fflush", "i>i");
  return flush ? flush : entryFor(object.image, Convention.Flusher, ">");
}

/**
 * Whether the object is a program whose `sbrk` takes all memory above its heap base, whoever allocated it.
 */
export function ownsAllMemory(program: SharedObject): bool {
  return program.isProgram && program.image.takesAllMemory;
}
