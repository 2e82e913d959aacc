import type { WasiProvider } from "../api/options.js";
import { ENOSYS } from "../fs/errno.js";
import { DlError, messageOf } from "../support/errors.js";
import { SUCCESS, WHENCE_CUR, WHENCE_END, WHENCE_SET } from "./abi.js";
import { unsigned } from "./call.js";
import { UNREAD, type WasiBackend } from "./config.js";
import { refresh, storeU64, viewAt } from "./guest-memory.js";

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
  const backend: WasiBackend = {
    call(name, args) {
      if (name === UNREAD) return measureUnread(backend, memory, Number(args[0]), Number(args[1]));
      const target: unknown = Reflect.get(functions, name);
      if (typeof target !== "function") return ENOSYS;
      // node:wasi fails to copy an empty argument list, and wasi-libc then exits without a word.
      if (name === "args_get" && hasNoArguments) return SUCCESS;
      refresh(memory);
      // V8 crashes if it collects garbage inside a fast API call to node:wasi (nodejs/node#46777). It makes
      // fast calls only when it can see the arguments, so they are passed in a computed array.
      const values = unsigned(args);
      const errno: number = Reflect.apply(target, functions, values);
      if (name === "args_sizes_get" && errno === SUCCESS) {
        hasNoArguments = viewAt(memory, Number(values[0]), 4).getUint32(0) === 0;
      }
      return errno;
    },
  };
  return backend;
}

/**
 * Answers `UNREAD` by seeking. A provider can write its answer only into guest memory, and the 8 bytes at
 * `result` hold an offset but not a whole filestat.
 */
function measureUnread(backend: WasiBackend, memory: WebAssembly.Memory, fd: number, result: number): number {
  const seek = (offset: bigint, whence: number) =>
    backend.call("fd_seek", [fd, offset, whence, result])
      ? 0n
      : viewAt(memory, result, 8).getBigInt64(0, true);
  const position = seek(0n, WHENCE_CUR);
  const end = seek(0n, WHENCE_END);
  seek(position, WHENCE_SET);
  storeU64(memory, result, end > position ? end - position : 0);
  return SUCCESS;
}

function functionsOf(provider: WasiProvider): object {
  // Prefer the import object, because it names the WASI version: `wasiImport` may be preview 0.
  const functions: unknown = provider?.getImportObject
    ? Reflect.get(Object(provider.getImportObject()), "wasi_snapshot_preview1")
    : provider?.wasiImport;
  if (typeof functions === "object" && functions) return functions;
  throw new DlError(
    "BAD_ARGUMENT",
    "wasi: expected a preview 1 provider, with wasiImport or with wasi_snapshot_preview1 in getImportObject()",
  );
}
