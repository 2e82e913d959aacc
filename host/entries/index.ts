/// <reference lib="esnext.disposable" preserve="true" />
// What the entries for Node and for browsers both export.

export * from "../../abi/constants.js";
export type {
  Audit,
  AuditAnswer,
  AuditBinding,
  AuditObject,
  AuditSearch,
  AuditTarget,
  AuditWrapper,
} from "../api/audit.js";
export type {
  AddressInfo,
  ArgumentsInfo,
  DeferredInfo,
  DlinfoRequest,
  DlinfoResults,
  LinkMap,
  Mapping,
  SearchPath,
} from "../api/dlinfo.js";
export type { Frame } from "../api/frame.js";
export type { Handle, HandleLike } from "../api/handle.js";
export type { Leak, LeakOptions } from "../api/leak.js";
export type { DirectoryEntry, FileStats, GuestFs, Mount } from "../api/mounts.js";
export type {
  CallBounds,
  ForkOptions,
  Limits,
  LinkerOptions,
  LoadOptions,
  Location,
  ObjectFile,
  OptionalProvider,
  Progress,
  SandboxOptions,
  Source,
  TraceEvent,
  WasiProvider,
} from "../api/options.js";
export { createWorkerPool, type WorkerPool } from "../api/pool.js";
export { hostFunction } from "../ffi/host-function.js";
export { offsetOf, sizeOf } from "../ffi/layout.js";
export type {
  Bound,
  Callback,
  FunctionOf,
  FunctionPointer,
  Input,
  KeptValue,
  Output,
  ResultType,
  Signature,
  Signatures,
  ValueType,
  View,
} from "../ffi/types.js";
export type {
  Linker,
  LocalSandbox,
  MemoryMethods,
  RemoteBound,
  RemoteLinker,
  RemoteMemoryMethods,
  Sandbox,
  SandboxFunction,
} from "../linker/interface.js";
export type { Usage } from "../linker/methods.js";
export type { PrelinkedPlugin, Start, StartOptions } from "../prelink/interface.js";
export { CxxError, DlError, type DlErrorCode, ExitError, FatalError, HeapError } from "../support/errors.js";
