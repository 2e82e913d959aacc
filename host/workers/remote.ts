import { LM_ID_BASE, RTLD_NOW } from "../../abi/constants.js";
import { reviveAnswer } from "../api/dlinfo.js";
import type { Handles } from "../api/handle.js";
import type { LoadOptions, Progress } from "../api/options.js";
import { loadOptionsOf, locationText } from "../api/settings.js";
import { DlError } from "../errors.js";
import { isSameView } from "../ffi/marshal.js";
import type { Callback, Signature } from "../ffi/signature.js";
import type { RemoteLinker } from "../linker/interface.js";
import type { Channel } from "../messages/channel.js";
import type { Platform } from "../platform/platform.js";
import { bytesOf } from "../support/bytes.js";
import { asyncDisposable, disposable } from "../support/disposal.js";

export const TERMINATED = "the worker has been terminated";

/** How a `RemoteLinker` reaches its worker. */
export interface Connection {
  channel: Channel;
  platform: Platform;
  handles: Handles;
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
  const { channel, platform, handles, request, terminate } = connection;
  const functions = new FinalizationRegistry<number>((id) => channel.notify("forget", id));

  /** A failure on this side must be the worker's `dlerror` too. */
  const remote =
    <A extends unknown[]>(work: (...args: A) => unknown) =>
    async (...args: A): Promise<never> => {
      let result: unknown;
      try {
        result = work(...args);
      } catch (error) {
        if (error instanceof DlError) channel.notify("setError", error.message);
        throw error;
      }
      return (await result) as never;
    };
  const functionOf = (id: unknown, signature: Signature) => {
    if (id === null) return null;
    const call = remote((...args: unknown[]) => callRemote(request, id, signature, args));
    functions.register(call, id as number);
    return call;
  };
  const dlmopen: RemoteLinker["dlmopen"] = remote((lmid, location, mode = RTLD_NOW, options) => {
    const name = location === null ? null : locationText(platform, location, "the location");
    return loads.run(options, "open", lmid, name, mode).then((value) => handles.issue(value as number));
  });

  return {
    dlopen: (location, mode, options) => dlmopen(LM_ID_BASE, location, mode, options),
    dlmopen,
    prefetch: remote((target, options) => loads.run(options, "prefetch", handles.targetOf(target, platform))),
    dlsym: remote((handle: unknown, name: string, signature?: Signature) =>
      signature === undefined
        ? request("address", handles.numberOf(handle), name)
        : request("function", handles.numberOf(handle), name, signature).then((id) =>
            functionOf(id, signature),
          ),
    ),
    bind: remote((handle, signatures) =>
      request("bind", handles.numberOf(handle), signatures).then((ids) =>
        Object.fromEntries(
          (ids as [string, unknown][]).map(([name, id]) => [name, functionOf(id, signatures[name])]),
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
    usage: remote(() => request("usage")),
    setFile: remote((path, file) =>
      request("putFile", locationText(platform, path, "the path of a file"), file),
    ),
    readFile: remote((path) => request("readFile", path)),
    terminate,
    ...asyncDisposable(terminate),
    ...disposable(() => void terminate()),
  };
}

/** Only a buffer's own bytes are sent, not the whole `ArrayBuffer` that it may be a view of. */
async function callRemote(
  request: Connection["request"],
  id: unknown,
  { parameters }: Signature,
  args: unknown[],
): Promise<unknown> {
  const isBuffer = (index: number) => parameters[index] === "buffer" && args[index] !== null;
  const copies: [original: Uint8Array, copy: Uint8Array][] = [];
  const copyOf = (bytes: Uint8Array) => {
    const copy = copies.find(([other]) => isSameView(other, bytes))?.[1] ?? bytes.slice();
    copies.push([bytes, copy]);
    return copy;
  };
  const sent = parameters.map((type, index) => {
    if (isBuffer(index)) return copyOf(bytesOf(args[index]));
    return type === "pointer" ? ((args[index] as Callback | null)?.address ?? args[index]) : args[index];
  });
  const [result, returned] = (await request("call", id, sent)) as [unknown, Uint8Array[]];
  for (const [index, bytes] of returned.entries()) if (isBuffer(index)) bytesOf(args[index]).set(bytes);
  return result;
}
