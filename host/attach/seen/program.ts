// The main module that the `program` option names.

import { plainLocation } from "../../api/bundled.js";
import type { LinkerOptions } from "../../api/options.js";
import type { Settings } from "../../api/settings.js";
import { Miss } from "../../platform/miss.js";
import type { Platform } from "../../platform/platform.js";
import { DlError } from "../../support/errors.js";
import { Kind } from "../../wasm/codes.js";
import { WasmFile } from "../../wasm/file.js";
import { type Source, sourceOf } from "./source.js";

export interface NamedProgram {
  path: string;
  source: Source;
  compiled?: Promise<WebAssembly.Module>;
  /** Whether a module has the same functions, as one that was compiled from the same file does. */
  fits(module: WebAssembly.Module): boolean;
}

export async function readProgram(
  platform: Platform,
  { program, limits: { fileSize } }: Settings,
  { signal, onProgress }: LinkerOptions,
): Promise<NamedProgram> {
  const path = platform.locate("", plainLocation(program as string));
  const checkSize = (size: number) => {
    if (size > fileSize)
      throw new Miss("LIMIT", `it is larger than ${fileSize} bytes: raise limits.fileSize`);
  };
  try {
    const request = { path, canWait: true, fileSize, checkSize, confinement: null, signal, onProgress };
    const source = sourceOf((await platform.read(request)).bytes);
    if (!source || source.isLibrary)
      throw new Miss("BAD_OBJECT", "it is not the main module of an application");
    const own = new WasmFile(source.bytes).exports.flatMap(({ kind, name }) =>
      kind === Kind.Function ? name : [],
    );
    const fits = (module: WebAssembly.Module) => `${functionNamesOf(module)}` === `${own}`;
    return { path, source: { ...source, location: path }, fits };
  } catch (error) {
    throw error instanceof Miss ? new DlError(error.code, `${path}: ${error.reason}`) : error;
  }
}

/** The names of a module's exported functions, by ordinal. */
export function functionNamesOf(module: WebAssembly.Module): string[] {
  return WebAssembly.Module.exports(module).flatMap(({ kind, name }) => (kind === "function" ? name : []));
}
