// Finds the object and the instruction that a line of an engine's stack trace stands for.

import type { Compiled } from "../runtime/compiled.js";
import type { Instance } from "../runtime/instance.js";
import type { Modules } from "../runtime/modules.js";
import { baseName } from "../support/file-names.js";
import { WasmFile } from "../wasm/file.js";
import { originalOffset } from "../wasm/offsets.js";
import { orNull } from "./damage.js";

/** An object whose code may be in the trace. */
export interface Suspect extends Omit<Compiled, "bytes"> {
  /** What the engine compiled, but for the rewrites that `offsets` describes. */
  bytes: Uint8Array;
  /** Whether the user supplied a compiled module, which the engine then does not know by its file's name. */
  precompiled?: boolean;
}

/** One line of a trace. JavaScriptCore gives no offset, and the tools that apply source maps give no index. */
export interface Site {
  text: string;
  index: number | null;
  offset: number | null;
}

export function siteOf(text: string): Site | null {
  const [, index, offset] = /wasm-function\[(\d+)\](?::(0x[\da-f]+))?/.exec(text) ?? [];
  // Deno reports every function's index as 0, so 0 is treated as unknown.
  if (offset) return { text, index: Number(index) || null, offset: Number(offset) };
  if (index) return { text, index: Number(index), offset: null };
  const column = /wasm:\/\/.*:\d+:(\d+)\)?$/.exec(text)?.[1];
  return column ? { text, index: null, offset: Number(column) - 1 } : null;
}

/** The index of the function whose code is at an offset in the file. */
export function functionAt({ bodies, functionTypes }: WasmFile, offset: number): number | null {
  const found = bodies.findIndex(({ start, end }) => start <= offset && offset < end);
  return found < 0 ? null : functionTypes.length - bodies.length + found;
}

const moduleNames = new WeakMap<WebAssembly.Module, string | null>();

/** The name that the core gave the module. It is its file's, unless a bundler has renamed a shipped library. */
function moduleNameOf({ module, bytes, precompiled }: Suspect): string | null {
  const read = () => new WasmFile(bytes).moduleName();
  if (!moduleNames.has(module)) moduleNames.set(module, precompiled ? null : orNull(read));
  return moduleNames.get(module) ?? null;
}

/**
 * V8 puts the module's name in a URL, and every engine puts it before the function's name. A module that was compiled
 * as it arrived is known by its own URL.
 */
export function isNamedIn(suspect: Suspect, { text }: Site): boolean {
  const file = baseName(suspect.path);
  const name = moduleNameOf(suspect) ?? file;
  const start = text.replace(/^\s*at /, "");
  return (
    text.includes(`wasm://wasm/${name}-`) ||
    [":", "?", ".wasm"].some((end) => text.includes(`/${file}${end}`)) ||
    (!text.includes("wasm://wasm/") && start.startsWith(`${name}.`)) ||
    start.startsWith(`${name} (`)
  );
}

/** Where a site would be in the suspect's `bytes`. */
export function offsetIn({ offsets }: Suspect, { offset }: Site): number | null {
  return offset && offsets.reduceRight((at, map) => originalOffset(map, at), offset);
}

/** The code that an instance runs: its own, and that of its twin if it has one. */
export function suspectsOf({ path, code, twin }: Instance, sources: Modules["sources"]): Suspect[] {
  if (!code) return [];
  const own = { ...code, ...(sources.get(code.module) ?? { bytes: code.file, offsets: [] }), path };
  return twin ? [own, twin] : [own];
}
