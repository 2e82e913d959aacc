// Offers libraries the application's import object, which is its JavaScript library.

import type { HostFunction } from "../../ffi/waiting.js";
import { unsplitWasiType } from "../../providers/emscripten/base/split.js";
import type { Running } from "../seen/running.js";
import type { Source } from "../seen/source.js";
import type { AttachOptions } from "./options.js";

const WASI = "wasi_snapshot_preview1";
/** With any of these, libraries get the linker's WASI and none of the application's. The two share no descriptor. */
const WASI_OPTIONS = ["env", "stdin", "stdout", "stderr", "fs", "mounts", "wasi"] as const;

/** The application's functions, and over those the `imports` option. */
export function importsFrom(running: Running, options: AttachOptions): WebAssembly.Imports {
  const { importTypes } = running.source as Source;
  const all: Record<string, Record<string, unknown>> = {};
  const offer = (module: string, name: string, value: unknown, type: string | undefined) => {
    if (!isCallable(value) || Object(value).stub) return;
    const raw = { value, type: type ?? typeOf(value) };
    all[module] ??= {};
    all[module][name] = Object.assign(() => {}, { raw }) satisfies HostFunction;
  };
  for (const [name, value] of Object.entries(running.ownEnv))
    offer("env", name, value, importTypes.get(`env.${name}`));
  const sharesWasi = WASI_OPTIONS.every((key) => options[key] === undefined);
  for (const { module, name, kind } of WebAssembly.Module.imports(running.module)) {
    const type = importTypes.get(`${module}.${name}`) as string;
    if (kind === "function" && (module !== WASI || (sharesWasi && !unsplitWasiType(name, type))))
      offer(module, name, running.imports[module]?.[name], type);
  }
  // The application's `invoke_*` catch only what its own `longjmp` throws, and report it in its own variable.
  if (!("__THREW__" in running.exports && "emscripten_longjmp" in running.exports))
    for (const name in all.env) if (name.startsWith("invoke_")) delete all.env[name];
  for (const [module, given] of Object.entries(options.imports ?? {}))
    all[module] = { ...all[module], ...given };
  return all as WebAssembly.Imports;
}

/** With JSPI, an import may also be a `WebAssembly.Suspending`. */
function isCallable(value: unknown): boolean {
  return typeof value === "function" || Object(value)[Symbol.toStringTag] === "WebAssembly.Suspending";
}

/** Emscripten notes a function's type on it, with the result first, "v" for none and "p" for a pointer. */
function typeOf(value: unknown): string {
  const { sig, length = 0 } = Object(value);
  const letters = typeof sig === "string" ? sig.replaceAll("p", "i") : "i".repeat(length + 1);
  return `${letters.slice(1)}>${letters[0].replace("v", "")}`;
}

/** Emscripten throws a number, or in some builds an instance of a class that is private to the application. */
export function unwindingTest(running: Running): (thrown: unknown) => boolean {
  const sample = () => {
    try {
      (running.ownEnv._emscripten_throw_longjmp as (() => void) | undefined)?.();
    } catch (thrown) {
      return thrown;
    }
  };
  return (thrown) => {
    if (!running.isEmscriptens) return false;
    if (typeof thrown === "number") return true;
    const longjmp = sample();
    // The classes for a longjmp and for an exception have one base.
    const base = typeof longjmp === "object" && Object.getPrototypeOf(Object.getPrototypeOf(longjmp));
    return (
      base && base !== Object.prototype && base !== Error.prototype && thrown instanceof base.constructor
    );
  };
}
