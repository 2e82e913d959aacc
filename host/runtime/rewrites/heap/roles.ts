// Decides what an object is to the heap checker: whether it holds the allocator, and which of its functions
// answer for the blocks that they allocate. libc and libc++ allocate for their callers, so most of theirs do not.

import { isShippedName } from "../../../support/file-names.js";
import { Kind } from "../../../wasm/codes.js";
import type { WasmFile } from "../../../wasm/file.js";
import { ALLOCATOR } from "./exports.js";

export interface Role {
  /** The index of each function of `ALLOCATOR`, in that order, if the object is a libc or has one inside. */
  allocator: number[] | null;
  /** Whether it is one of the shipped libraries. */
  isRuntime: boolean;
  isTraced(index: number): boolean;
  /** The functions that are copies of the templates in C++'s standard headers. */
  standard: Set<number>;
}

/** These functions of libc allocate for libc itself. What they keep is no leak of their caller's. */
const KEEPS_BLOCKS = new RegExp(
  `^(__original_|__threaded_)?(${[
    ...["__wasilibc_initialize_environ", "setenv", "__putenv", "__env_rm_add", "__main_void"],
    ...["__wasilibc_populate_preopens", "internal_register_preopened_fd_unlocked"],
    ...["__wasilibc_find_relpath_alloc", "chdir", "__get_locale", "atexit", "__cxa_atexit", "__ofl_add"],
  ].join("|")})(\\.\\d+)?$`,
);

/**
 * LLD keeps the functions of each input together, so in a program with libc inside, those of libc++ and libc
 * are one run. These are the first of libc++, the first of libc, and the last of libc.
 */
const RUNTIME_MARKS = ["_ZNSt3__27collateIcED2Ev", "__wasi_args_get", "fts_children", "__libc_malloc"];

/** Null for an ordinary module, whose memory is its own. `edited` is `file` with the core's edits. */
export function roleOf(file: WasmFile, edited: WasmFile): Role | null {
  // The core turns a fixed-address program's own stack pointer and table into imports.
  const isFixed = [Kind.Global, Kind.Table].some(
    (kind) => edited.imported(kind).length > file.imported(kind).length,
  );
  const isShared =
    file.imported(Kind.Memory).length > 0 && (file.section("dylink.0") ?? file.section("dylink"));
  if (!isFixed && !isShared) return null;
  const functions = new Map(
    file.exports.flatMap(({ kind, name, index }) => (kind === Kind.Function ? [[name, index]] : [])),
  );
  const allocator = allocatorOf(file, functions);
  if (!allocator && hasHeap(file, functions, isFixed))
    throw new Error(
      "it has a malloc inside that checkHeap does not know\n" +
        "  fix: use the whole shipped libc, as `wasm-rtld cc` does without -static",
    );
  const [keepers, standard] = [new Set<number>(), new Set<number>()];
  for (const [index, cursor] of file.functionNames()) {
    const name = cursor.name();
    if (KEEPS_BLOCKS.test(name)) keepers.add(index);
    else if (name.includes("std::") && isStandard(name)) standard.add(index);
  }
  if (!allocator && !isShippedName(edited.moduleName() ?? ""))
    return { allocator, standard, isRuntime: false, isTraced: () => true };

  const marks = RUNTIME_MARKS.flatMap((name) => functions.get(name) ?? []);
  const isProgram = allocator && (isFixed || functions.has("_start"));
  const [first, last] = isProgram ? [Math.min(...marks), Math.max(...marks)] : [0, Infinity];
  return {
    allocator,
    standard,
    isRuntime: !isProgram,
    isTraced: (index) => index < first || index > last || keepers.has(index),
  };
}

/**
 * Another allocator may have other ways in, and a block that came by one of those would look foreign to `free`.
 * So only wasi-libc's counts, which has a second name for `malloc`, and only if all of it is exported.
 */
function allocatorOf(file: WasmFile, functions: Map<string, number>): number[] | null {
  const imported = file.imported(Kind.Function).length;
  const found = Object.entries(ALLOCATOR).map(([name, type]) => {
    const index = functions.get(name) ?? -1;
    return index >= imported && file.signatureOf(index) === type ? index : -1;
  });
  return !found.includes(-1) && functions.get("__libc_malloc") === functions.get("malloc") ? found : null;
}

/** A library that defines `malloc` only to wrap libc's has no heap. A program that calls WASI has a libc. */
function hasHeap(file: WasmFile, functions: Map<string, number>, isFixed: boolean): boolean {
  if (isFixed)
    return functions.has("malloc") || file.imports.some(({ module }) => module.startsWith("wasi_"));
  return functions.has("malloc") && file.imports.some(({ name }) => name === "__heap_base");
}

/** Whether a name such as `int* std::vector<int>::grow(int)` is that of a function in `std`. */
function isStandard(name: string): boolean {
  let [bare, depth] = ["", 0];
  for (const char of name) {
    if (char === "(" && depth === 0) break;
    if (char === "<") depth++;
    else if (char === ">") depth--;
    else if (depth === 0) bare += char;
  }
  return /(^| )std::\S*(operator.*)?$/.test(bare);
}
