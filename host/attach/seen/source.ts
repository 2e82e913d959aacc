// What `attach` knows of a module, from the bytes that it was compiled from.

import { isMainModule } from "../../providers/emscripten/adapt.js";
import { type Outline, outlineOf, unlessDamaged } from "../../providers/emscripten/binary/outline.js";
import { factsOf } from "../../providers/emscripten/guest/program.js";
import { RECORD } from "../../providers/emscripten/loading.js";
import { Dylink, Kind, Limit, SectionId } from "../../wasm/codes.js";
import { WasmFile } from "../../wasm/file.js";
import { editMain } from "./edits.js";

export interface Source {
  /** As they were compiled. Nobody else has this copy. */
  bytes: Uint8Array<ArrayBuffer>;
  /** The URL that it was streamed from, or the `program` option. */
  location?: string;
  isLibrary: boolean;
  needed: string[];
  /** The type of each imported function, by its module, a dot and its name. */
  importTypes: Map<string, string>;
  /** Whether it calls `dlopen`: Emscripten's own, or one that it imports. */
  loads: boolean;
  /** The offsets of the mode and the name in its libc's record of a library, if they are known. */
  record: number[] | null;
  /** Why a main module cannot be attached. */
  refusal: string | null;
}

/** The functions that can give the linker its memory, and their types. */
const ALLOCATORS = { malloc: "i>i", calloc: "ii>i" };
const MEMORY_64 = 4;

/** Reads a module, and edits it if it is a main module. Null if it can be no part of an application. */
export function sourceOf(bytes: Uint8Array): Source | null {
  const outline = unlessDamaged(() => mayMatter(new WasmFile(bytes))) && outlineOf(bytes);
  return outline ? unlessDamaged(() => (isLinkersOwn(outline) ? null : read(outline))) : null;
}

/** Emscripten compiles a module with no code for each function that it adds to the table, and those are many. */
function mayMatter(file: WasmFile): boolean {
  return [SectionId.Code, SectionId.Memory, "dylink.0"].some((key) => file.section(key));
}

/** Another linker may be at work meanwhile. Its objects import from a module with no name. */
function isLinkersOwn({ imports }: Outline): boolean {
  return imports.some(({ module, name }) => module === "" || name === "mayReuseSlots");
}

function read(outline: Outline): Source | null {
  const { bytes, file, calls, imports, dylink } = outline;
  const hasLoader = calls.some(({ name }) => name === "_dlopen_js");
  const isPlaced = imports.some(({ name }) => name === "__memory_base" || name === "__table_base");
  const isLibrary =
    !!dylink && !hasLoader && (isPlaced || memoryFlags(file) === null) && !isMainModule(bytes);
  if (!isLibrary && memoryFlags(file) === null) return null;
  const refusal = isLibrary ? null : refusalOf(outline);
  const generation = hasLoader ? factsOf("", outline, false).generation : "between";
  return {
    bytes: (!isLibrary && !refusal && editMain(outline)) || new Uint8Array(bytes),
    isLibrary,
    needed: neededBy(file),
    importTypes: new Map(calls.map(({ module, name, type }) => [`${module}.${name}`, type])),
    loads: hasLoader || calls.some(({ module, name }) => module === "env" && name === "dlopen"),
    record: generation === "between" ? null : RECORD[generation === "3.1.6" ? "old" : "current"],
    refusal,
  };
}

export function neededBy(file: WasmFile): string[] {
  return [...file.read("dylink.0").records()].flatMap(({ type, body }) =>
    type === Dylink.Needed ? body.list(() => body.name()) : [],
  );
}

/** The flags in the limits of the module's memory. Null if it has none. */
function memoryFlags(file: WasmFile): number | null {
  const [imported] = file.imported(Kind.Memory);
  if (imported) return imported.description[1];
  const section = file.read(SectionId.Memory);
  return section.more && section.leb() > 0 ? section.byte() : null;
}

function refusalOf({ file, functions }: Outline): string | null {
  const flags = memoryFlags(file) as number;
  const shares = (kind: Kind) =>
    file.imported(kind).length > 0 || file.exports.some((each) => each.kind === kind);
  const allocates = Object.entries(ALLOCATORS).some(
    ([name, type]) => file.signatureOf(functions.get(name)?.index ?? -1) === type,
  );
  if (flags & Limit.Shared)
    return "it uses threads, whose instances are on workers that the linker cannot reach: build it without -pthread";
  if (flags & MEMORY_64) return "its memory has 64-bit addresses";
  if (functions.size > 0 && [...functions.keys()].every((name) => name.length <= 3) && !allocates)
    return "its exports have minified names, so no library can find them: build it with -sMAIN_MODULE=2, or link it with -lexports.js";
  if (functions.has("asyncify_start_unwind"))
    return "it uses Asyncify, which cannot unwind the linker's frames: use a build for JSPI, or one without -sASYNCIFY";
  if (!shares(Kind.Memory)) return "it does not export its memory: link it with -Wl,--export-memory";
  if (!shares(Kind.Table)) return "it does not export its function table: link it with -Wl,--export-table";
  if (!allocates)
    return "it exports no malloc, from which libraries could get their memory: link it with -Wl,--export=malloc,--export=free";
  return null;
}
