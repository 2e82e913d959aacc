import type { WasiProvider } from "../api/options.js";
import { DlError, messageOf } from "../errors.js";
import { ERRNO_NOSYS, ERRNO_SUCCESS } from "./abi.js";
import { unsigned } from "./call.js";
import { refresh, viewAt } from "./guest-memory.js";
import type { WasiBackend } from "./wasi.js";

/** Marks a provider that is to answer for files alone, as `run --dir` has it. */
export const FILES_ONLY = Symbol("files only");

export function adoptProvider(provider: WasiProvider, memory: WebAssembly.Memory): WasiBackend {
  const functions = functionsOf(provider);
  try {
    if (provider.initialize) provider.initialize({ exports: { memory } });
    else provider.setMemory?.(memory);
  } catch (cause) {
    const message = `wasi: the provider refused the memory (${messageOf(cause)}); give each linker a new provider`;
    throw new DlError("BAD_ARGUMENT", message, { cause });
  }
  let hasNoArguments = false;
  return {
    complete: !(FILES_ONLY in provider),
    call(name, args) {
      const target: unknown = Reflect.get(functions, name);
      if (typeof target !== "function") return ERRNO_NOSYS;
      // node:wasi fails to copy an empty argument list, and wasi-libc then exits without a word.
      if (name === "args_get" && hasNoArguments) return ERRNO_SUCCESS;
      refresh(memory);
      // V8 crashes if it collects garbage inside a fast API call to node:wasi (nodejs/node#46777).
      // It makes such calls only where it knows the arguments, which a computed array hides.
      const values = unsigned(args);
      const errno: number = Reflect.apply(target, functions, values);
      if (name === "args_sizes_get" && errno === ERRNO_SUCCESS) {
        hasNoArguments = viewAt(memory, Number(values[0]), 4).getUint32(0) === 0;
      }
      return errno;
    },
  };
}

function functionsOf(provider: WasiProvider): object {
  // The import object comes first because it names the version: `wasiImport` may be preview 0.
  const functions: unknown = provider?.getImportObject
    ? Reflect.get(Object(provider.getImportObject()), "wasi_snapshot_preview1")
    : provider?.wasiImport;
  if (typeof functions === "object" && functions) return functions;
  throw new DlError(
    "BAD_ARGUMENT",
    "wasi: expected a preview 1 provider, with wasiImport or with wasi_snapshot_preview1 in getImportObject()",
  );
}
