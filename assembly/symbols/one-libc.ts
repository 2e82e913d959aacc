// A link-map list must have one libc. Two copies each have their own heap, streams, environment and `errno`,
// so a block from one leaks or corrupts the other, and each reads a part of standard input.
//
// A program that exports all of its libc takes the place of libc.so (search/finder.ts). This file refuses the
// bindings that would go wrong under a program that has only a part of one inside.

import { Image, Layout } from "../format/image";
import { CURRENT_DIRECTORY, isLibc } from "../format/libc";
import { Kind, Origin, Reference } from "../format/symbols";
import { LIBC, LIBPTHREAD } from "../model/builtins";
import { config } from "../model/config";
import { LinkedSymbol } from "../model/links";
import { ownerOf, SharedObject, typeOf } from "../model/object";
import { show, split } from "../support/text";

/** The parts of libc that keep no state, so that any copy of them will do. */
const STATELESS =
  " abs labs llabs atoi atol atoll atof qsort qsort_r bsearch snprintf vsnprintf sprintf vsprintf sscanf vsscanf " +
  "bzero bcmp abort exit _Exit _exit time clock_gettime __assert_fail __cxa_finalize ";
const STATELESS_PREFIXES = "mem str stp wcs wmem is to __wasi_ __stack_chk_ _CLOCK_";
const EXCEPTED_PREFIXES = "strdup strndup strto wcsdup wcsto isatty";

/** Why a binding would give its object another libc than the program's, or an unsafe one; or null. */
export function libcConflictOf(
  object: SharedObject,
  reference: Reference,
  symbol: LinkedSymbol,
): string | null {
  const program = object.list.first;
  const owner = ownerOf(symbol);
  // The list is empty if the object has been unloaded while it runs.
  if (!program || !program.isProgram || owner == object || config.isAttached) return null;
  const reachesLibc = (owner.image.wantsHeap && isLibc(owner.image)) || isCxxInput(owner, reference);
  const isSecond = reachesLibc && !owner.isProgram && hasOwnLibc(program.image);
  const isUnsafe = config.threaded && owner.isProgram && isUnlockedLibcs(object, reference, program.image);
  if (!(isSecond || isUnsafe) || isPartOfRuntime(object) || isStateless(reference, symbol)) return null;
  if (config.threaded)
    return (
      "the libc inside " +
      show(program.path) +
      " cannot be shared between threads: link that program with -pie"
    );
  return (
    show(program.path) +
    " has its own libc inside, and libc.so would be a second: link that program with `wasm-rtld cc -pie` or `-no-pie`, and not -static"
  );
}

/** libc++.so's `std::cin` and `std::wcin` read through libc.so's standard input. */
function isCxxInput(owner: SharedObject, reference: Reference): bool {
  return owner.name == "libc++.so" && reference.text.endsWith("cinE");
}

export function needsLibc(image: Image): bool {
  for (let i = 0; i < image.needed.length; i++) if (image.needed[i].name == LIBC) return true;
  return false;
}

/** A program that owns all memory is not counted: `Convention.Allocating` covers that kind. */
function hasOwnLibc(image: Image): bool {
  if (image.takesAllMemory || needsLibc(image)) return false;
  if (image.layout != Layout.Fixed) return image.wantsHeap;
  // No libc has a heap without `malloc`, or streams and an environment without WASI.
  for (let i = 0; i < image.references.length; i++)
    if (image.references.at(i).origin == Origin.Wasi) return true;
  return image.exported("malloc") !== null;
}

/** Whether the program's definition takes the place of the threaded libc.so's, and comes from a libc without locks. */
function isUnlockedLibcs(object: SharedObject, reference: Reference, program: Image): bool {
  if (!program.exported(CURRENT_DIRECTORY) || program.exported("wasi_thread_start")) return false;
  const dependencies = object.scope.dependencies;
  for (let i = 0; i < dependencies.length; i++)
    if (isLibc(dependencies[i].image) && dependencies[i].image.find(reference)) return true;
  return false;
}

/**
 * These import much of libc whatever their users do. libpthread.so is a part of libc.so, and a C++ program with
 * libc inside has libc++ inside too, which outranks libc++.so.
 */
export function isPartOfRuntime(object: SharedObject): bool {
  return object.name == LIBPTHREAD || object.name == "libc++.so" || isLibc(object.image);
}

function isStateless(reference: Reference, symbol: LinkedSymbol): bool {
  if (STATELESS.includes(" " + reference.text + " ")) return true;
  if (startsWithAny(reference, STATELESS_PREFIXES)) return !startsWithAny(reference, EXCEPTED_PREFIXES);
  if (symbol.definition.kind != Kind.Function) return false;
  // Mathematics takes floats, doubles, or long doubles as two i64s. Under wasm it sets no `errno`.
  const parameters = split(typeOf(symbol), ">")[0];
  return parameters.includes("f") || parameters.includes("d") || parameters.includes("jj");
}

function startsWithAny(reference: Reference, prefixes: string): bool {
  const each = split(prefixes, " ");
  for (let i = 0; i < each.length; i++) if (reference.startsWith(each[i])) return true;
  return false;
}
