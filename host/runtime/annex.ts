// An annex is a part of the core that only some processes fetch. It comes from the same compile as core.wasm, and
// works on the core's memory as another thread's instance of the core would.

import type { Core } from "../core/core.js";
import type { CoreExports } from "../core/protocol.js";
import { withSharedMemory } from "../core/shared.js";
import { urlOf } from "../platform/assets.js";
import { Miss } from "../platform/miss.js";
import type { Platform } from "../platform/platform.js";
import { DlError } from "../support/errors.js";
import { attempt, type Maybe, then } from "../support/steps.js";
import type { WasmFunction } from "./instance.js";
import { refusal } from "./modules.js";

type Handover = Pick<CoreExports, "saveGlobals" | "restoreGlobals">;

const compiled = new Map<string, WebAssembly.Module>();

/** `isShared` says whether the core's memory is. It gives a promise only the first time in a realm, and only if it `canWait`. */
export function compileAnnex(
  platform: Platform,
  name: string,
  isShared: boolean,
  canWait = true,
): Maybe<WebAssembly.Module> {
  const key = `${isShared} ${name}`;
  const known = compiled.get(key);
  if (known) return known;
  const path = platform.fromUrl(new URL(urlOf(platform.assets, name)));
  const request = { path, canWait, fileSize: Infinity, checkSize() {}, confinement: null };
  const read = attempt(
    () => platform.read(request),
    (error) => {
      throw error instanceof Miss ? new DlError(error.code, `cannot read ${path}: ${error.reason}`) : error;
    },
  );
  return then(read, ({ bytes }) => {
    try {
      const module = new WebAssembly.Module(isShared ? withSharedMemory(bytes, []) : (bytes as BufferSource));
      compiled.set(key, module);
      return module;
    } catch (error) {
      throw refusal(error);
    }
  });
}

/**
 * Gives the annex's exports, which are called as the core's are: inside `core.enter`. Each instance has its own wasm
 * globals, so those are handed over for each call, and handed back while the annex calls the host.
 */
export function instantiateAnnex<Exports>(core: Core, module: WebAssembly.Module): Exports {
  const [ofCore, ofAnnex] = [() => core.exports, () => exports as unknown as Handover];
  const crossing = (functions: object, from: () => Handover, to: () => Handover) => {
    const cross =
      (target: WasmFunction) =>
      (...args: unknown[]) => {
        from().saveGlobals();
        to().restoreGlobals();
        try {
          return target(...args);
        } finally {
          to().saveGlobals();
          from().restoreGlobals();
        }
      };
    return Object.fromEntries(Object.entries(functions).map(([name, target]) => [name, cross(target)]));
  };
  const host = crossing(core.imports.host, ofAnnex, ofCore);
  const { exports }: WebAssembly.Instance = new WebAssembly.Instance(module, { ...core.imports, host });
  return crossing(exports, ofCore, ofAnnex) as Exports;
}
