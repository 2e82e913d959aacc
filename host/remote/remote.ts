import { LM_ID_BASE, RTLD_NOW } from "../../abi/constants.js";
import { noteUse } from "../api/bundled.js";
import { reviveAnswer } from "../api/dlinfo.js";
import { stackOf } from "../api/frame.js";
import type { Handles } from "../api/handle.js";
import type { LoadOptions, Progress } from "../api/options.js";
import { loadOptionsOf, locationText } from "../api/settings.js";
import { layoutOf, prototypeOf } from "../ffi/layout.js";
import { bytesToWrite } from "../ffi/memory.js";
import type { Callback, Signature, ValueType } from "../ffi/types.js";
import type { RemoteLinker } from "../linker/interface.js";
import type { Channel } from "../messages/channel.js";
import type { Platform } from "../platform/platform.js";
import type { WasmFunction } from "../runtime/instance.js";
import { expect } from "../support/checks.js";
import { asyncDisposable, disposable } from "../support/disposal.js";
import { DlError } from "../support/errors.js";
import { storable } from "./transfer.js";
import { releaseAll, type TypedHost } from "./typed-host.js";

export const TERMINATED = "the worker has been terminated";

/** How a `RemoteLinker` reaches its worker. */
export interface Connection {
  channel: Channel;
  platform: Platform;
  handles: Handles;
  typed: TypedHost;
  /** The number of the latest function that the worker has bound. */
  lastFunction?: number;
  request(method: string, ...args: unknown[]): Promise<unknown>;
  terminate(): Promise<void>;
}

/** Runs loads on a worker, and connects each to its caller's signal and progress callback. */
export class Loads {
  readonly #listeners = new Map<number, LoadOptions["onProgress"]>();
  #lastId = 0;

  constructor(private readonly connection: Connection) {
    connection.channel.methods.progress = (id: number, progress: Progress) =>
      this.#listeners.get(id)?.(progress);
  }

  async run(options: LoadOptions | undefined, method: string, ...args: unknown[]): Promise<unknown> {
    const { signal, onProgress } = loadOptionsOf(options);
    signal?.throwIfAborted();
    const id = ++this.#lastId;
    const cancel = () => this.connection.channel.notify("cancel", id);
    signal?.addEventListener("abort", cancel);
    this.#listeners.set(id, onProgress);
    try {
      return await this.connection.request(method, { id, reports: onProgress !== undefined }, ...args);
    } catch (error) {
      throw signal?.aborted && !(error instanceof DlError) ? signal.reason : error;
    } finally {
      this.#listeners.delete(id);
      signal?.removeEventListener("abort", cancel);
    }
  }
}

export function remoteLinker(connection: Connection, loads = new Loads(connection)): RemoteLinker {
  const { platform, handles, typed, request, terminate } = connection;
  typed.request = request;
  connection.channel.onClose = (error) => typed.visits.abandon(error);
  const functions = new FinalizationRegistry<number>((id) => connection.channel.notify("forget", id));

  /** Wraps a method, so that an error that it throws on this side also becomes the worker's `dlerror`. */
  const remote =
    <A extends unknown[]>(work: (...args: A) => unknown) =>
    async (...args: A): Promise<never> => {
      let result: unknown;
      try {
        result = work(...args);
      } catch (error) {
        if (error instanceof DlError) connection.channel.notify("setError", error.message);
        throw error;
      }
      return (await result) as never;
    };
  const functionOf = (id: unknown, name: string, signature: Signature) => {
    if (id === null) return null;
    connection.lastFunction = id as number;
    const prototype = prototypeOf(signature, name);
    const call = remote((...args: unknown[]) => typed.call(id as number, prototype, args));
    functions.register(call, id as number);
    return call;
  };
  const dlmopen: RemoteLinker["dlmopen"] = remote((lmid, location, mode = RTLD_NOW, options) => {
    const name = location === null ? null : locationText(platform, location, "the location");
    noteUse(location, linker);
    return loads
      .run(options, "open", lmid, name, mode)
      .then((value) => noteUse(location, linker, handles.issue(value as number)));
  });

  const linker: RemoteLinker = {
    dlopen: (location, mode, options) => dlmopen(LM_ID_BASE, location, mode, options),
    dlmopen,
    prefetch: remote((target, options) => loads.run(options, "prefetch", handles.targetOf(target, platform))),
    reload: remote((handle, options) => loads.run(options, "reload", handles.numberOf(handle))),
    dlsym: remote((handle: unknown, name: string, signature?: Signature) =>
      signature === undefined
        ? request("address", handles.numberOf(handle), name)
        : request("function", handles.numberOf(handle), name, signature).then((id) =>
            functionOf(id, name, signature),
          ),
    ),
    bind: remote((handle, signatures) =>
      request("bind", handles.numberOf(handle), signatures).then((ids) =>
        Object.fromEntries(
          (ids as [string, unknown][]).map(([name, id]) => [name, functionOf(id, name, signatures[name])]),
        ),
      ),
    ),
    dlinfo: remote((handle: unknown, code: number, argument?: unknown) =>
      request("info", handles.forRequest(handle, code), code, argument).then((answer) =>
        reviveAnswer(code, answer),
      ),
    ),
    dladdr: remote((address) => request("describe", address)),
    dlclose: remote((handle) => {
      const value = handles.numberOf(handle);
      return request("close", value).then((isOpen) => void (isOpen || handles.forget(value)));
    }),
    dlerror: remote(() => request("takeError")),
    run: remote(() => request("run")),
    callback: remote((signature: Signature, target: unknown) =>
      remoteCallback(connection, signature, target as WasmFunction),
    ),
    read: remote((address: number, type: ValueType) => {
      const layout = layoutOf(type, "read: the type");
      return typed.access("read", address, type).then((value) => typed.revive(layout, value));
    }),
    write: remote((address: number, type: ValueType, value: unknown) =>
      typed.access("write", address, type, storable(layoutOf(type, "write: the type"), value)),
    ),
    readBytes: remote((address, size) => typed.access("readBytes", address, size)),
    writeBytes: remote((address, bytes) => typed.access("writeBytes", address, bytesToWrite(bytes).slice())),
    readString: remote((address) => typed.access("readString", address)),
    malloc: remote((size) => typed.access("malloc", size)),
    free: remote((address) => typed.access("free", address)),
    backtrace: remote((error) => request("backtrace", stackOf(error))),
    usage: remote(() => request("usage")),
    setFile: remote((path, file) =>
      request("putFile", locationText(platform, path, "the path of a file"), file),
    ),
    readFile: remote((path) => request("readFile", path)),
    terminate,
    ...asyncDisposable(terminate),
    ...disposable(() => void terminate()),
  };
  return linker;
}

/** A sandbox's worker makes the table slot. A thread shares the host's process, so there the host makes it. */
async function remoteCallback(
  { typed, request }: Connection,
  signature: Signature,
  target: WasmFunction,
): Promise<Callback> {
  const prototype = prototypeOf(signature, "a callback");
  expect(typeof target === "function", "a callback", "a function");
  const releases: (() => void)[] = [];
  const release = () => releaseAll(releases);
  // The worker waits for the answer in any case, so to the guest the function is not async.
  prototype.signature = { ...signature, async: false };
  const given = typed.lend(prototype, target, releases);
  if (typeof given === "number") return { address: given, dispose: release, ...disposable(release) };
  try {
    const address = (await typed.access("addCallback", given.lent, prototype.signature)) as number;
    // Removal is queued too, since calls that are already in the queue may use the callback.
    const dispose = () => void request("removeCallback", given.lent).then(release, release);
    return { address, dispose, ...disposable(dispose) };
  } catch (error) {
    release();
    throw error;
  }
}
