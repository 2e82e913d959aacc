import type { DlinfoArgument, DlinfoHandle, DlinfoRequest, DlinfoResults } from "../api/dlinfo.js";
import type { Frame } from "../api/frame.js";
import type { Handle, HandleLike } from "../api/handle.js";
import type { GuestFs } from "../api/mounts.js";
import type { CallBounds, ForkOptions, LoadOptions, Location, Source } from "../api/options.js";
import type { WasmMemory, WasmTable } from "../api/wasm.js";
import type {
  AsyncFunctionOf,
  Bound,
  Callback,
  FunctionOf,
  FunctionPointer,
  IfOptional,
  Implementation,
  Input,
  KeptValue,
  Output,
  Signature,
  Signatures,
  ValueType,
  View,
} from "../ffi/types.js";
import type { Requests } from "../messages/stubs.js";
import type { MethodTable } from "./methods.js";

/** What a linker offers in the same form whether it is on this thread or on another. */
export interface Loader {
  /**
   * Loads an object and its dependencies. `null` gives a live view of the global objects.
   * The source may also be the contents of an object or a pack: bytes, a `Blob`, a `File` or a `Response`.
   * @example const handle = await linker.dlopen("./libgreet.so");
   * @example const dropped = await linker.dlopen(event.dataTransfer.files[0]);
   */
  dlopen(source: Source | null, mode?: number, options?: LoadOptions): Promise<Handle>;
  /**
   * Loads an object on another link-map list, or with `LM_ID_NEWLM` on a new one. Each list has its own copy
   * of every library, and its own names.
   * @example const copy = await linker.dlmopen(LM_ID_NEWLM, "./libgreet.so");
   */
  dlmopen(lmid: number, source: Source | null, mode?: number, options?: LoadOptions): Promise<Handle>;
  /**
   * Fetches an object and its dependencies without loading them, for a later load that cannot wait.
   * Given a handle, it fetches that object's deferred dependencies and filtees.
   * @example await linker.prefetch("./libcodec.so");
   */
  prefetch(target: Location | HandleLike, options?: LoadOptions): Promise<void>;
  /**
   * Replaces an object with what its file holds now. The handle and its bound functions follow, and objects
   * that are bound to it are loaded again with it. If any of them does not load, all stay as they were.
   * @example await linker.reload(plugin);
   */
  reload(handle: HandleLike, options?: LoadOptions): Promise<void>;
  /**
   * Runs the program and gives its exit status.
   * @example const status = await (await createLinker({ program: "./main.wasm" })).run();
   */
  run(): Promise<number>;
  /**
   * Tells where in the guest's source an error was thrown. It gives the frames, innermost first.
   * @example for (const { file, line } of await linker.backtrace(error)) console.error(`${file}:${line}`);
   */
  backtrace(error: unknown): Promise<Frame[]>;
}

/** One wasm process. Disposing of it runs the destructors that are left and ends its threads. */
export interface Linker extends Loader, MethodTable, Disposable {
  /** The guest's files. It needs the option `fs` or `mounts`. */
  readonly fs: GuestFs;
  /**
   * Loads an object as `dlopen` does, but without a promise. In a browser, the files must have been
   * prefetched or be in `files`.
   * @example const handle = linker.dlopenSync("./libcodec.so", RTLD_LAZY);
   */
  dlopenSync(location: Location | null, mode?: number): Handle;
  /**
   * Finds a symbol, and gives its address as C sees it, or null. A function's address is an index into the
   * table.
   * @example const address = linker.dlsym(handle, "counter");
   */
  dlsym(handle: HandleLike, name: string): number | null;
  /**
   * Finds a function, and gives it ready to call, or null. It throws `MISMATCH` if the function has another
   * wasm type.
   * @example const cos = linker.dlsym(libc, "cos", { parameters: ["f64"], result: "f64" });
   */
  dlsym<const S extends Signature>(handle: HandleLike, name: string, signature: S): FunctionOf<S> | null;
  /**
   * Finds several functions, and gives them ready to call. If some are missing or have another type, one
   * error names them all.
   * @example const { greet } = linker.bind(handle, { greet: { parameters: ["string"], result: "void" } });
   */
  bind<const T extends Signatures>(handle: HandleLike, signatures: T): Bound<T>;
  /**
   * Asks about an object. The request decides the type of the result.
   * @example const directory = linker.dlinfo(handle, RTLD_DI_ORIGIN);
   */
  dlinfo<R extends DlinfoRequest>(
    handle: DlinfoHandle<R, HandleLike>,
    request: R,
    ...argument: DlinfoArgument<R>
  ): DlinfoResults[R];
  /**
   * Undoes one open. An object that nothing keeps any more is finalised and freed.
   * @example linker.dlclose(handle);
   */
  dlclose(handle: HandleLike): void;
  /**
   * Makes a function pointer through which guest code can call `target`, until it is disposed of.
   * @example using twice = linker.callback({ parameters: ["i32"], result: "i32" }, (x) => 2 * x);
   */
  callback<const S extends Signature>(signature: S, target: Implementation<S>): Callback;

  /**
   * The process's memory. A typed array over its `buffer` is passed to a `buffer` parameter without a copy.
   * Make the array again after each call, since growing the memory detaches it.
   */
  readonly memory: WasmMemory;
  /** This thread's function table. A C function pointer is an index into it. */
  readonly table: WasmTable;
  /**
   * Copies the value at an address out of memory, following its strings and references.
   * @example const { x, y } = linker.read(address, { struct: { x: "f64", y: "f64" } });
   */
  read<const T extends ValueType>(address: number, type: T): Output<T>;
  /**
   * Stores a value at an address. If any part is refused, it stores nothing. Give every kind of pointer as
   * an address.
   * @example linker.write(address, { array: "i16", length: 2 }, [1, 2]);
   */
  write<const T extends ValueType>(address: number, type: T, value: Input<T, "stored">): void;
  /**
   * Gives an object whose fields read and write the memory in place, even after the memory has grown.
   * @example linker.view(address, { struct: { x: "f64", y: "f64" } }).x += 1;
   */
  view<const T extends ValueType>(address: number, type: T): View<T>;
  /**
   * Copies a value into new memory, with its strings and functions, for C to keep until it is disposed of.
   * @example using host = linker.keep(types.host, { name: "demo", log: console.log });
   */
  keep<const T extends ValueType>(type: T, value: Input<T>): KeptValue;
  /**
   * Makes a typed function from a function pointer. That throws `BAD_HANDLE` once its object is unloaded.
   * @example const twice = linker.functionAt(address, { parameters: ["i32"], result: "i32" });
   */
  functionAt<const S extends Signature>(address: number, signature: S): FunctionPointer<S>;
  /**
   * Gives the methods that read and write the memory that an object uses. An ordinary module has a memory of
   * its own.
   * @example const pixels = linker.memoryOf(module).readBytes(render(), 4 * width * height);
   */
  memoryOf(handle: HandleLike): MemoryMethods;

  /**
   * Starts another thread of this process. It needs `threads: true`.
   * @example await using thread = await linker.spawnThread();
   */
  spawnThread(): Promise<RemoteLinker>;
  /**
   * Runs the destructors that are left, and ends the process's threads. `using` does the same.
   * @example try { await linker.run(); } finally { linker.dispose(); }
   */
  dispose(): void;
}

type Access = "read" | "write" | "readBytes" | "writeBytes" | "readString";

/** What `memoryOf` gives. */
export type MemoryMethods = Pick<Linker, Access>;
/** What `memoryOf` gives on a thread or a sandbox. */
export type RemoteMemoryMethods = Pick<RemoteLinker, Access>;

/** What `bind` gives on a thread. Each function returns a promise. */
export type RemoteBound<T extends Signatures> = { [K in keyof T]: AsyncFunctionOf<T[K]> | IfOptional<T[K]> };

/** A linker on a worker: another thread of a process, or a sandbox. */
export interface RemoteLinker extends Loader, Requests<MethodTable>, AsyncDisposable, Disposable {
  /** The guest's files. It needs the option `fs` or `mounts`. */
  readonly fs: GuestFs<true>;
  /**
   * Finds a symbol, and gives its address as C sees it, or null. A function's address is an index into the
   * table.
   * @example const address = await box.dlsym(handle, "counter");
   */
  dlsym(handle: HandleLike, name: string): Promise<number | null>;
  /**
   * Finds a function, or gives null. The function runs on the worker, and returns a promise.
   * @example const cos = await box.dlsym(libc, "cos", { parameters: ["f64"], result: "f64" });
   */
  dlsym<const S extends Signature>(
    handle: HandleLike,
    name: string,
    signature: S,
  ): Promise<AsyncFunctionOf<S> | null>;
  /**
   * Finds several functions, which run on the worker and return promises. If some are missing or have
   * another type, one error names them all.
   * @example const { greet } = await box.bind(handle, { greet: { parameters: ["string"], result: "void" } });
   */
  bind<const T extends Signatures>(handle: HandleLike, signatures: T): Promise<RemoteBound<T>>;
  /**
   * Asks about an object. The request decides the type of the result.
   * @example const directory = await box.dlinfo(handle, RTLD_DI_ORIGIN);
   */
  dlinfo<R extends DlinfoRequest>(
    handle: DlinfoHandle<R, HandleLike>,
    request: R,
    ...argument: DlinfoArgument<R>
  ): Promise<DlinfoResults[R]>;
  /**
   * Undoes one open. An object that nothing keeps any more is finalised and freed.
   * @example await box.dlclose(handle);
   */
  dlclose(handle: HandleLike): Promise<void>;
  /**
   * Makes a function pointer through which guest code can call `target`, until it is disposed of. `target`
   * runs on the caller's thread, and may return a promise.
   * @example using twice = await box.callback({ parameters: ["i32"], result: "i32" }, (x) => 2 * x);
   */
  callback<const S extends Signature>(signature: S, target: Implementation<S, "remote">): Promise<Callback>;
  /**
   * Copies the value at an address out of memory, following its strings and references.
   * @example const count = await box.read(address, "i32");
   */
  read<const T extends ValueType>(address: number, type: T): Promise<Output<T, "remote">>;
  /**
   * Stores a value at an address. If any part is refused, it stores nothing. Give every kind of pointer as
   * an address.
   * @example await box.write(address, "i32", 7);
   */
  write<const T extends ValueType>(address: number, type: T, value: Input<T, "stored">): Promise<void>;
  /**
   * Copies a value into new memory, with its strings and functions, for C to keep until it is disposed of.
   * The functions run on this thread, and may give promises.
   * @example using host = await box.keep(types.host, { name: "demo", log: console.log });
   */
  keep<const T extends ValueType>(type: T, value: Input<T, "remote">): Promise<KeptValue>;
  /**
   * Makes a typed function from a function pointer. That rejects with `BAD_HANDLE` once its object is
   * unloaded.
   * @example const twice = await box.functionAt(address, { parameters: ["i32"], result: "i32" });
   */
  functionAt<const S extends Signature>(address: number, signature: S): Promise<FunctionPointer<S, "remote">>;
  /**
   * Gives the methods that read and write the memory that an object uses. An ordinary module has a memory of
   * its own.
   * @example const pixels = await (await box.memoryOf(module)).readBytes(await render(), size);
   */
  memoryOf(handle: HandleLike): Promise<RemoteMemoryMethods>;
  /**
   * Stops the worker, whatever it is doing. Calls that are under way reject, as do later ones.
   * @example await box.terminate();
   */
  terminate(): Promise<void>;
}

/** A process that has only what its options grant it, and that can be put back as it was. */
export interface Sandbox extends RemoteLinker {
  /**
   * Remembers the whole process, in place of any earlier checkpoint.
   * @example await sandbox.dlopen("./plugin.so"); await sandbox.checkpoint();
   */
  checkpoint(): Promise<void>;
  /**
   * Returns to the checkpoint, also after a timeout or a fatal error.
   * @example try { return await render(request); } finally { await sandbox.reset(); }
   */
  reset(): Promise<void>;
  /** Makes a new sandbox in the checkpoint's state, on the caller's thread. */
  fork(options: ForkOptions & { worker: false }): Promise<LocalSandbox>;
  /**
   * Makes a new sandbox in the checkpoint's state. It has the same options, except those that are given
   * here.
   * @example const tenant = await sandbox.fork({ mounts: { "/data": { directory } }, stdout: log });
   */
  fork(options?: ForkOptions): Promise<Sandbox>;
  /** Finds a symbol, and gives its address as C has it, or null. */
  dlsym(handle: HandleLike, name: string): Promise<number | null>;
  /** Finds a function, and gives it with its types, or null. */
  dlsym<const S extends Signature>(
    handle: HandleLike,
    name: string,
    signature: S,
  ): Promise<SandboxFunction<S> | null>;
  /** Finds several functions. One error names all that are missing or mismatched. */
  bind<const T extends Signatures>(
    handle: HandleLike,
    signatures: T,
  ): Promise<{ [K in keyof T]: SandboxFunction<T[K]> | IfOptional<T[K]> }>;
}

/** A function in a sandbox. Each call returns a promise, and is stopped if it passes the sandbox's bounds. */
export type SandboxFunction<S extends Signature> = AsyncFunctionOf<S> & {
  /**
   * Gives the same function with other bounds for its calls.
   * @example await render.with({ signal: request.signal, fuel: 1e6 })(page);
   */
  with(bounds: CallBounds): SandboxFunction<S>;
};

/** A sandbox on the caller's thread. After a reset, get `memory` and any view anew. */
export interface LocalSandbox extends Sandbox, Pick<Linker, "memory" | "view"> {
  /** Makes a new sandbox in the checkpoint's state, which is on the caller's thread too. */
  fork(options?: ForkOptions & { worker?: false }): Promise<LocalSandbox>;
  /** Makes a new sandbox in the checkpoint's state, in the place that `worker` names. */
  fork(options?: ForkOptions): Promise<Sandbox>;
}
