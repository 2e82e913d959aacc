import type { Handles } from "../api/handle.js";
import type { CallBounds } from "../api/options.js";
import { bytesToWrite } from "../ffi/accesses.js";
import { withItems } from "../ffi/checks.js";
import { checkImplementation } from "../ffi/host-function.js";
import { layoutOf, prototypeOf } from "../ffi/layout.js";
import { withAddresses } from "../ffi/shapes.js";
import type { Callback, Signature, ValueType } from "../ffi/types.js";
import type { FileAnswer, FileCall } from "../fs/host-calls.js";
import { hostView } from "../fs/host-view.js";
import { commonMethods } from "../linker/common.js";
import type { RemoteLinker } from "../linker/interface.js";
import type { Channel } from "../messages/channel.js";
import { type Requests, type Send, stubs } from "../messages/stubs.js";
import type { Platform } from "../platform/platform.js";
import type { WasmFunction } from "../runtime/instance.js";
import { asyncDisposable, disposable } from "../support/disposal.js";
import { DlError } from "../support/errors.js";
import type { Maybe } from "../support/steps.js";
import type { Loads } from "./loads.js";
import type { LinkerMethods } from "./methods.js";
import { releaseAll, type TypedHost } from "./typed-host.js";

export const TERMINATED = "the worker has been terminated";

type Worker = Requests<LinkerMethods>;

/** A host function may await these while its guest waits for it, so they do not go through the queue. */
const MEMORY_METHODS: string[] = [
  "access",
  "checkMemory",
  "functionAt",
  "keep",
  "malloc",
  "free",
  "addCallback",
] satisfies (keyof LinkerMethods)[];

/** How a `RemoteLinker` reaches its worker. */
export interface Connection {
  channel: Channel<LinkerMethods>;
  platform: Platform;
  handles: Handles;
  typed: TypedHost;
  loads: Loads;
  /** The number of the latest function that the worker has bound. */
  lastFunction?: number;
  /** Puts a request in the worker's queue. */
  send: Send<Promise<unknown>>;
  /** A thread's files are with the first thread, which is this one. */
  fileCall?(call: FileCall): Maybe<FileAnswer>;
  terminate(): Promise<void>;
}

/** `boundsOf` is given for a sandbox, whose bound functions have `with`. It checks what that is given. */
export function remoteLinker(
  connection: Connection,
  boundsOf?: (bounds: CallBounds) => CallBounds,
): RemoteLinker {
  const { platform, handles, typed, loads, send, terminate } = connection;
  const worker = stubs<Worker>((name, args) =>
    (MEMORY_METHODS.includes(name) ? typed.access : send)(name, args),
  );
  const functions = new FinalizationRegistry<number>((id) => connection.channel.notify.forget(id));

  /** Wraps a method, so that an error that it throws on this side also becomes the worker's `dlerror`. */
  const remote =
    <A extends unknown[]>(work: (...args: A) => unknown) =>
    async (...args: A): Promise<never> => {
      let result: unknown;
      const close = typed.keeper.open();
      try {
        result = work(...args);
      } catch (error) {
        if (error instanceof DlError) connection.channel.notify.setError(error.message);
        result = Promise.reject(error);
      }
      try {
        return (await result) as never;
      } finally {
        close();
      }
    };
  const noteId = (id: number) => {
    connection.lastFunction = Math.max(connection.lastFunction ?? 0, id);
  };
  const accessesOf = (handle: number | null) => ({
    read: remote((address: number, type: ValueType) => {
      const layout = layoutOf(type, "read: the type");
      return worker.access(handle, "read", [address, type], []).then((value) => typed.revive(layout, value));
    }),
    write: remote((address: number, type: ValueType, value: unknown) => {
      const layout = withAddresses(withItems(layoutOf(type, "write: the type"), value));
      const { sent, pointers } = typed.pack(layout, value, "write: the value");
      return worker.access(handle, "write", [address, type, sent], pointers);
    }),
    readBytes: remote((address: number, size: number) =>
      worker.access(handle, "readBytes", [address, size], []),
    ),
    // Sending a view would copy the whole buffer behind it.
    writeBytes: remote((address: number, bytes: unknown) =>
      worker.access(handle, "writeBytes", [address, bytesToWrite(bytes).slice()], []),
    ),
    readString: remote((address: number) => worker.access(handle, "readString", [address], [])),
  });
  const functionOf = (id: number | null, name: string, signature: Signature) => {
    if (id === null) return null;
    noteId(id);
    const prototype = prototypeOf(signature, name);
    // The worker forgets the function once every form of it, and so this record, has been collected.
    const bound = { id };
    functions.register(bound, id);
    const formOf = (bounds?: CallBounds): WasmFunction => {
      const call = remote((...args: unknown[]) => typed.call(bound.id, prototype, args, false, bounds));
      return boundsOf
        ? Object.assign(call, { with: (more: CallBounds) => formOf({ ...bounds, ...boundsOf(more) }) })
        : call;
    };
    return formOf();
  };
  const waiters = () => connection.channel.waiters;
  const common = commonMethods(
    { platform, handles, operations: worker, loads: loads.operations, waiters, method: remote },
    (): RemoteLinker => linker,
  );

  const linker: RemoteLinker = {
    // On this route every method gives a promise.
    ...(common as Pick<RemoteLinker, keyof typeof common>),
    dlsym: remote((handle: unknown, name: string, signature?: Signature) =>
      signature === undefined
        ? worker.address(handles.numberOf(handle), name)
        : worker
            .function(handles.numberOf(handle), name, signature)
            .then((id) => functionOf(id, name, signature)),
    ),
    bind: remote((handle, signatures) =>
      worker
        .bind(handles.numberOf(handle), signatures)
        .then((ids) =>
          Object.fromEntries(ids.map(([name, id]) => [name, functionOf(id, name, signatures[name])])),
        ),
    ),
    callback: remote((signature: Signature, target: unknown) =>
      remoteCallback(worker, typed, signature, target as WasmFunction),
    ),
    ...accessesOf(null),
    memoryOf: remote((handle) => {
      const value = handles.numberOf(handle);
      return worker.checkMemory(value).then(() => accessesOf(value));
    }),
    functionAt: remote((address: number, signature: Signature) => {
      const prototype = prototypeOf(signature, "functionAt");
      return worker.functionAt(address, signature).then((token) => typed.pointer(prototype, token));
    }),
    keep: remote((type: ValueType, value: unknown) =>
      lasting(async (releases) => {
        const layout = withItems(layoutOf(type, "keep: the type"), value);
        const { sent, pointers } = typed.pack(layout, value, "keep: the value", releases);
        const { id, address } = await worker.keep(type, sent, pointers);
        noteId(id);
        return { address, remove: () => worker.dropValue(id) };
      }),
    ),
    fs: remoteFs(connection),
    terminate,
    ...asyncDisposable(terminate),
    ...disposable(() => void terminate()),
  };
  return linker;
}

/** Like the memory methods, these work while the guest waits for its host. But then a worker cannot flush. */
function remoteFs({ fileCall, send, typed }: Connection): RemoteLinker["fs"] {
  const ask = (call: FileCall) => (call.name === "flush" ? send : typed.access)("fileCall", [call]);
  const methods = Object.entries(hostView(fileCall ?? (ask as (call: FileCall) => Promise<FileAnswer>)));
  return Object.fromEntries(
    methods.map(([name, method]) => [name, async (...args: never[]) => method(...args)]),
  ) as never;
}

/** A sandbox's worker makes the table slot. A thread shares the host's process, so there the host makes it. */
function remoteCallback(worker: Worker, typed: TypedHost, signature: Signature, target: WasmFunction) {
  const prototype = prototypeOf(signature, "a callback");
  checkImplementation(prototype, target);
  return lasting(async (releases) => {
    const given = typed.lend(prototype, target, releases);
    if (typeof given === "number") return { address: given };
    const address = await worker.addCallback(given.lent, prototype.signature);
    return { address, remove: () => worker.removeCallback(given.lent) };
  });
}

/**
 * Makes something that lasts until it is disposed of. `make` notes the host's loans in `releases`, and gives
 * `remove` if the worker holds a part of it.
 */
async function lasting(
  make: (releases: (() => void)[]) => Promise<{ address: number; remove?(): Promise<void> }>,
): Promise<Callback> {
  const releases: (() => void)[] = [];
  const release = () => releaseAll(releases);
  try {
    const { address, remove } = await make(releases);
    // Removal is queued, since calls that are already in the queue may use the address.
    const dispose = () => void (remove ? remove().then(release, release) : release());
    return { address, dispose, ...disposable(dispose) };
  } catch (error) {
    release();
    throw error;
  }
}
