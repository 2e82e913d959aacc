import type { Audit } from "./audit.js";
import type { Mount } from "./mounts.js";
import type { WorkerPool } from "./pool.js";
import type { WasmImports, WasmMemory, WasmModule } from "./wasm.js";

/** A file path in Node; a URL relative to the page in a browser. */
export type Location = string | URL;

/** What `dlopen` opens: where an object or a pack is, or its contents. */
export type Source = Location | Uint8Array | ArrayBuffer | Blob | Response;

/** The file name of a source that has none of its own. */
export const UNNAMED = "unnamed.so";

/** An object in memory. With its compiled `module` too, nothing of it is compiled at run time. */
export type ObjectFile = Uint8Array | ArrayBuffer | { bytes: Uint8Array; module: WasmModule };

/** Bounds on what a process may use. A request that would pass one fails with `LIMIT` or `TIMEOUT`. */
export interface Limits {
  /** Bytes of process memory. Default: 2 GiB. */
  memory?: number;
  /** Bytes in one object file. Default: 256 MiB. */
  fileSize?: number;
  /** Slots in the function table. Default: 1,000,000. */
  table?: number;
  /** Objects loaded at once. Default: 16,384. */
  objects?: number;
  /** Threads beside the first. Default: 64. */
  threads?: number;
  /** Bytes of standard output and error together. Default: no limit, or 16 MiB in a sandbox. */
  output?: number;
  /** Steps of guest code in one call from TypeScript. A step is about one call or one turn of a loop. Default: no limit. */
  fuel?: number;
  /** Milliseconds that guest code may run or sleep in one call, not counting waits for the host. Default: no limit. */
  time?: number;
}

/** One step of the linker's work, as the `trace` option receives it. */
export interface TraceEvent {
  /** What happened. */
  type: "search" | "load" | "bind" | "init" | "fini" | "unload";
  /** The path of the object, or the name that is being searched for. */
  object: string;
  /** The text that `LD_DEBUG` prints after the type. */
  message: string;
}

/** Another implementation of WASI preview 1, such as an instance of `node:wasi`. */
export interface WasiProvider {
  /** The preview 1 functions by name. */
  readonly wasiImport?: object;
  /** The same functions, under the key `wasi_snapshot_preview1`. */
  getImportObject?(): object;
  /** Called once, with `{ exports: { memory } }`. */
  initialize?(instance: object): unknown;
  /** Called once, if there is no `initialize`. */
  setMemory?(memory: WasmMemory): unknown;
}

/** What an entry such as `wasm-rtld/emscripten` makes for the `providers` option. Its members are not public. */
export interface OptionalProvider {
  /** Identifies the provider to a worker. */
  readonly name: string;
  /** What the provider was configured with. */
  readonly options: Record<string, unknown>;
}

/** What a process loads, what its guests are given, and how it runs. */
export interface LinkerOptions {
  /** The executable. Without one, the host heads the link map. */
  program?: Location;
  /** An image to start from, in place of `program`: its bytes or its location. The process is then `restorable`. */
  image?: Location | Uint8Array | ArrayBuffer;
  /** Lets `dump()` and `dldump` save the process. A sandbox always can. Default: false. */
  restorable?: boolean;
  /** Directories to search for a library whose name has no slash, as in `LD_LIBRARY_PATH`. */
  libraryPath?: readonly Location[];
  /** Libraries to load at the start, whose symbols every object sees, as in `LD_PRELOAD`. */
  preload?: readonly Location[];
  /** Binds every import when its object is loaded, even under `RTLD_LAZY`, as `LD_BIND_NOW` does. */
  bindNow?: boolean;
  /** Objects by absolute path, found before the disk or the network. */
  files?: Record<string, ObjectFile>;
  /** As for `WebAssembly.instantiate`. Functions under `env` are global symbols. */
  imports?: WasmImports;
  /** The guest's whole `argv`. Default: the program's location alone. */
  args?: readonly string[];
  /** The guest's environment, from which the `LD_` variables are read. Default: empty. */
  env?: Readonly<Record<string, string | undefined>>;
  /** All of the input, or a reader that gives some more of it, and nothing at its end. */
  stdin?: Uint8Array | string | ((size: number) => Uint8Array | null | undefined);
  /** Receives the guest's standard output as it is written. Default: the host's stream, or the console. */
  stdout?: (bytes: Uint8Array) => void;
  /** Receives the guest's standard error as it is written. Default: the host's stream, or the console. */
  stderr?: (bytes: Uint8Array) => void;
  /** Grants an in-memory file system with these files. `linker.fs` reaches it afterwards. */
  fs?: Record<string, Uint8Array | string>;
  /** Directories that the guest may use, by the absolute path at which it sees each. */
  mounts?: Record<string, Mount>;
  /** Another WASI preview 1 provider, such as `node:wasi`. */
  wasi?: WasiProvider;
  /** A toolchain's system layer: `[emscripten()]`. A sandbox gets its own copy; `threads` cannot have one. */
  providers?: readonly OptionalProvider[];
  /** The directories or URL prefixes that a name from guest code or from an object may lead to. */
  allow?: readonly Location[];
  /** Under `allow`, lets a guest load objects from its `fs` and `mounts`, even those that it has written. Default: false. */
  allowGuestFiles?: boolean;
  /**
   * Subresource-integrity hashes, by file name or location. With this option, a file that has no entry is
   * refused, except the shipped libraries and a bundle's own. The value "unchecked" lets a file in without a hash.
   */
  integrity?: Readonly<Record<string, string>>;
  /** Bounds on memory, time, output and more. */
  limits?: Limits;
  /** Bytes of stack for each thread. Default: 1 MiB. */
  stackSize?: number;
  /** Makes the memory shared, and enables `spawnThread` and `pthread_create`. */
  threads?: boolean;
  /**
   * Checks each use of `malloc` and `free`, and charges blocks to the object that asked for them. A misuse throws a
   * `HeapError`, and `leaks()` tells what unloaded objects have left. It costs time and memory. Default: false.
   */
  checkHeap?: boolean;
  /** Receives each search, load, binding, constructor, destructor and unload. */
  trace?: (event: TraceEvent) => void;
  /** Watches, redirects or refuses searches, objects and function bindings. A sandbox cannot have it. */
  audit?: Audit;
  /** The compiled `wasm-rtld/core.wasm`, for a platform that forbids compiling. */
  core?: WasmModule;
  /** Cancels the loading of the program and the preloads. */
  signal?: AbortSignal;
  /** Reports progress while the program and the preloads load. */
  onProgress?: (progress: Progress) => void;
}

/** A linker's options, with a sandbox's timeouts and the place where it runs. */
export interface SandboxOptions extends Omit<LinkerOptions, "wasi" | "audit"> {
  /** Milliseconds that one call may take before it ends the sandbox. Default: 30,000. */
  timeout?: number;
  /** Milliseconds that one call of a guest function may take, in place of `timeout`. */
  callTimeout?: number;
  /** Where the sandbox runs: on a worker of its own (`true`, the default), on this thread (`false`), or in a pool. */
  worker?: boolean | WorkerPool;
}

/** What a fork has in place of its template's. A limit that is left out keeps the template's value. */
export type ForkOptions = Pick<
  SandboxOptions,
  "imports" | "stdin" | "stdout" | "stderr" | "mounts" | "limits" | "timeout" | "callTimeout" | "worker"
>;

/** The bounds of the calls that are made through a bound function's `with`. */
export interface CallBounds {
  /** Stops the call, which then rejects with the signal's reason. */
  signal?: AbortSignal;
  /** Takes the place of `callTimeout` and `timeout`. */
  timeout?: number;
  /** Takes the place of `limits.fuel`. */
  fuel?: number;
}

/** How far the download of one file has come. */
export interface Progress {
  /** The file's path or URL. */
  location: string;
  /** Bytes of this file so far. */
  loaded: number;
  /** Its size, or null while that is unknown. */
  total: number | null;
}

/** Lets you cancel or watch a load. */
export interface LoadOptions {
  /** Cancels the load, which is undone and rejects with the signal's reason. */
  signal?: AbortSignal;
  /** Is called as the bytes of each file arrive. */
  onProgress?: (progress: Progress) => void;
}
