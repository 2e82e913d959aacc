// The linkers of a realm share the compiled core, and so its machine code. Each has its own instance and memory.

import type { Platform } from "../platform/platform.js";
import { refusal } from "../runtime/modules.js";

/** Makes a function that reads the core and calls `compile` only once. A failure is not remembered. */
export function oncePerCore<T>(
  compile: (bytes: Uint8Array<ArrayBuffer>) => T,
): (platform: Platform) => Promise<T> {
  const byUrl = new Map<string, Promise<T>>();
  return (platform) => {
    const url = platform.assets.urls["core.wasm"];
    const compiled = byUrl.get(url) ?? platform.coreBytes().then(compile);
    byUrl.set(url, compiled);
    compiled.catch(() => byUrl.delete(url));
    return compiled;
  };
}

export function compileCore(bytes: Uint8Array<ArrayBuffer>): WebAssembly.Module {
  try {
    return new WebAssembly.Module(bytes);
  } catch (error) {
    throw refusal(error);
  }
}

export const compiledCore = oncePerCore(compileCore);
