// What the provider needs to know of a module. The core does the checking.

import { DlError } from "../../../support/errors.js";
import { Kind } from "../../../wasm/codes.js";
import { type Section, WasmFile } from "../../../wasm/file.js";

export interface Import {
  module: string;
  name: string;
  /** A function's signature. Empty for any other import. */
  type: string;
  /** The entry's bytes after the two names. */
  description: Uint8Array;
}

interface Export {
  /** The index among all of the module's functions. */
  index: number;
  /** The position among the exported functions, by which the function is fetched from an instance. */
  ordinal: number;
}

export interface Outline {
  file: WasmFile;
  bytes: Uint8Array;
  dylink: Section | undefined;
  imports: Import[];
  /** The imported functions, which come first among the indices. */
  calls: Import[];
  functions: Map<string, Export>;
  globals: Set<string>;
}

/** Gives null if `read` finds the file damaged. The core or the engine then refuses it, with a better message. */
export function unlessDamaged<T>(read: () => T): T | null {
  try {
    return read();
  } catch (error) {
    if (error instanceof DlError) return null;
    throw error;
  }
}

export function outlineOf(bytes: Uint8Array): Outline | null {
  return unlessDamaged(() => read(new WasmFile(bytes)));
}

function read(file: WasmFile): Outline {
  const imports = file.imports.map((entry) => ({
    module: entry.module,
    name: entry.name,
    description: entry.description,
    type: entry.kind === Kind.Function ? (file.types[entry.type as number]?.signature ?? "?>") : "",
  }));
  const exported = (wanted: Kind) => file.exports.filter(({ kind }) => kind === wanted);
  let functions: Outline["functions"] | undefined;
  return {
    file,
    bytes: file.bytes,
    dylink: file.section("dylink.0"),
    imports,
    calls: imports.filter(({ type }) => type),
    globals: new Set(exported(Kind.Global).map(({ name }) => name)),
    // Computed on demand: only a program's exports are ever needed, and a library may have thousands of
    // names.
    get functions() {
      functions ??= new Map(
        exported(Kind.Function).map(({ name, index }, ordinal) => [name, { index, ordinal }]),
      );
      return functions;
    },
  };
}
