// Where compiling is forbidden, `wasm-rtld instrument` makes the linker's rewrites at build time. The module carries
// the hash of the bytes that it was compiled from. The linker makes the same rewrites again, and compares.

import type { Settings } from "../api/settings.js";
import { Miss } from "../platform/miss.js";
import type { Platform } from "../platform/platform.js";
import { DlError } from "../support/errors.js";
import type { Ahead } from "./modules.js";

/** The custom section that holds the hash, as base64. */
export const INSTRUMENTED = "rtld.instrumented";

const FIX = "make its `module` with `wasm-rtld instrument`";

export function aheadOf(
  module: WebAssembly.Module,
  settings: Settings,
  platform: Platform,
): Ahead | undefined {
  const [section] = WebAssembly.Module.customSections(module, INSTRUMENTED);
  if (!section) {
    // A worker that serves one sandbox can be terminated instead.
    if (Math.min(settings.limits.fuel, settings.limits.time) === Infinity && !settings.sharesThread) return;
    throw new Miss(
      "UNSUPPORTED",
      `it came compiled, so nothing could stop its code: give only its bytes, or ${FIX}`,
      true,
    );
  }
  return (bytes) => {
    if (platform.sha256(bytes) === new TextDecoder().decode(section)) return module;
    throw new DlError(
      "UNSUPPORTED",
      `its module was instrumented from another file, for other options or by another release: ${FIX} again`,
    );
  };
}
