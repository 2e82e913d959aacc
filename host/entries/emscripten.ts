// The entry `wasm-rtld/emscripten`.

import { expectOptions } from "../api/known-options.js";
import type { OptionalProvider } from "../api/options.js";
import { offer } from "../linker/registry.js";
import { emscriptenSystem, NAME } from "../providers/emscripten/system.js";
import { expect } from "../support/checks.js";

/** What an Emscripten program may do beyond its system calls. */
export interface EmscriptenOptions {
  /** Runs the JavaScript of `EM_JS` and `EM_ASM`, which can do all that the host can. A sandbox refuses it. */
  eval?: boolean;
}

/**
 * Emscripten's system layer, so that its main modules run without their JavaScript.
 *
 * @example
 * const linker = await createLinker({ program: "main.wasm", fs: {}, providers: [emscripten()] });
 * const status = await linker.run();
 */
export function emscripten(options: EmscriptenOptions = {}): OptionalProvider {
  expectOptions(options, { eval: 1 }, "the options");
  expect(typeof (options.eval ?? false) === "boolean", "eval", "true or false");
  offer(NAME, emscriptenSystem);
  return { name: NAME, options: { eval: options.eval ?? false } };
}
