import type { LoadOptions, ObjectFile } from "../api/options.js";
import { ANSWERS, type Answer, bindOne } from "../ffi/bind.js";
import { WITHOUT_WAITING } from "../ffi/call.js";
import { createCallback, functionAt } from "../ffi/callback.js";
import { layoutOf, type Prototype, prototypeOf } from "../ffi/layout.js";
import { GuestAllocator } from "../ffi/malloc.js";
import { Memory } from "../ffi/memory.js";
import type { CallParts } from "../ffi/parts.js";
import type { Callback, Signature, Signatures, ValueType } from "../ffi/types.js";
import { backtraceOf } from "../linker/backtrace.js";
import { Operations } from "../linker/operations.js";
import { startUp } from "../linker/start.js";
import type { Started } from "../linker/threads.js";
import type { Channel, Methods } from "../messages/channel.js";
import type { WasmFunction } from "../runtime/instance.js";
import { DlError } from "../support/errors.js";
import { finish } from "../support/steps.js";
import { addressOf, withFunctions } from "./transfer.js";
import type { Callee } from "./typed-host.js";
import { TypedWorker } from "./typed-worker.js";

/** Identifies a load for its cancellation and progress messages. `reports` is true if progress is wanted. */
interface Load {
  id: number;
  reports: boolean;
}

/** The functions and callbacks that the host holds, as the plain data from which each can be made again. */
export interface Kept {
  functions: Map<
    number,
    { handle: number; name: string; signature: Signature; answers: Answer[] | undefined }
  >;
  callbacks: Map<number, { signature: Signature; address: number }>;
  lastFunction: number;
}

export const nothingKept = (): Kept => ({ functions: new Map(), callbacks: new Map(), lastFunction: 0 });

export function copyOfKept({ functions, callbacks, lastFunction }: Kept): Kept {
  return { functions: new Map(functions), callbacks: new Map(callbacks), lastFunction };
}

/** The worker's side of a `RemoteLinker`. */
export function linkerMethods(started: Started, channel: Channel, kept = nothingKept()): Methods {
  const { thread } = started;
  const operations = new Operations(started);
  const typed = new TypedWorker(channel, thread.platform);
  const functions = new Map<number, [WasmFunction, Prototype]>();
  const loads = new Map<number, AbortController>();
  let lastLoad = 0;

  const keep = (
    target: WasmFunction | null,
    handle: number,
    name: string,
    signature: Signature,
  ): number | null => {
    if (!target) return null;
    const id = ++kept.lastFunction;
    functions.set(id, [target, prototypeOf(signature, name)]);
    kept.functions.set(id, { handle, name, signature, answers: ANSWERS.get(target) });
    return id;
  };
  const rebind = (id: number): [WasmFunction, Prototype] => {
    const earlier = kept.functions.get(id);
    if (!earlier) throw new DlError("BAD_HANDLE", "the function was bound after the checkpoint");
    const { handle, name, signature, answers = [] } = earlier;
    const target = finish(bindOne(thread, handle, name, prepare(signature), false, answers)) as WasmFunction;
    const bound: [WasmFunction, Prototype] = [target, prototypeOf(signature, name)];
    functions.set(id, bound);
    return bound;
  };
  // The caller gets a promise anyway, so bind the function as async, which lets guest code wait for the
  // network.
  const prepare = (signature: Signature): Signature =>
    Object(signature) === signature ? { ...signature, async: thread.platform.networked } : signature;
  const following = async <T>({ id, reports }: Load, work: (options: LoadOptions) => T): Promise<T> => {
    const controller = loads.get(id) ?? new AbortController();
    lastLoad = id;
    loads.set(id, controller);
    try {
      const onProgress = reports
        ? (progress: unknown) => channel.notify("progress", id, progress)
        : undefined;
      return await work({ signal: controller.signal, onProgress });
    } finally {
      loads.delete(id);
    }
  };

  const find = (callee: Callee): [WasmFunction, Prototype] => {
    if (typeof callee === "number") return functions.get(callee) ?? rebind(callee);
    const prototype = prototypeOf(callee.signature, callee.name);
    return [functionAt(thread, prototype, callee.address), prototype];
  };

  const guarded: Methods = {
    ...memoryMethods(thread, typed, kept),
    startUp: (load: Load) => following(load, (options) => startUp(thread, options)),
    open: (load: Load, lmid: number, name: string | null, mode: number) =>
      following(load, (options) => operations.open(lmid, name, mode, options)),
    prefetch: (load: Load, target: string | number) =>
      following(load, (options) => operations.prefetch(target, options)),
    reload: (load: Load, handle: number) => following(load, (options) => operations.reload(handle, options)),
    async close(handle: number) {
      await operations.close(handle, true);
      return operations.isOpen(handle);
    },
    closeIfOpen: (handle: number) => operations.isOpen(handle) && operations.close(handle, true),
    address: (handle: number, name: string) => operations.address(handle, name, true),
    function: async (handle: number, name: string, signature: Signature) =>
      keep(await operations.function(handle, name, prepare(signature), true), handle, name, signature),
    async bind(handle: number, signatures: Signatures) {
      const prepared =
        signatures &&
        Object.fromEntries(Object.entries(signatures).map(([name, each]) => [name, prepare(each)]));
      return Object.entries(await operations.bind(handle, prepared, true)).map(([name, target]) => [
        name,
        keep(target, handle, name, signatures[name]),
      ]);
    },
    call: (callee: Callee, args: unknown[]) => typed.call(...find(callee), args),
    callNow(callee: Callee, args: unknown[]) {
      const [target, prototype] = find(callee);
      return typed.call(Reflect.get(target, WITHOUT_WAITING) ?? target, prototype, args);
    },
    info: (handle: number, request: number, argument: unknown) => operations.info(handle, request, argument),
    describe: (address: number) => operations.describe(address),
    usage: () => operations.usage(),
    run: () => operations.run(),
  };
  return {
    ...Object.fromEntries(
      Object.entries(guarded).map(([name, method]) => [
        name,
        (...args: never[]) => operations.guard(() => method(...args)),
      ]),
    ),
    putFile: (path: string, file: ObjectFile | null) => operations.setFile(path, file),
    readFile: (path: string) => operations.readFile(path),
    backtrace: (stack: string) => backtraceOf(thread, stack),
    takeError: () => operations.takeError(),
    setError(message: string) {
      thread.status.error = message;
    },
    forget(id: number) {
      functions.delete(id);
      kept.functions.delete(id);
    },
    cancel(id: number) {
      // A sandbox's calls are queued, so a cancellation may arrive before the load that it cancels.
      if (id > lastLoad) loads.set(id, new AbortController());
      loads.get(id)?.abort();
    },
  };
}

/** None of these methods returns a promise, so a worker can run them while it is blocked on its host. */
function memoryMethods(thread: CallParts, typed: TypedWorker, kept: Kept): Methods {
  const memory = new Memory(thread);
  const allocator = new GuestAllocator(thread);
  const callbacks = new Map<number, Callback>();
  function addCallback(lent: number, signature: Signature, slot?: number): number {
    const prototype = prototypeOf(signature, "a callback");
    const callback = createCallback(thread, prototype, typed.standIn(prototype, "lent", lent), slot);
    callbacks.set(lent, callback);
    kept.callbacks.set(lent, { signature, address: callback.address });
    return callback.address;
  }
  for (const [lent, { signature, address }] of kept.callbacks) addCallback(lent, signature, address);
  return {
    read: (address: number, type: ValueType) =>
      withFunctions(layoutOf(type, "read: the type"), memory.read(address, type), addressOf),
    write: (address: number, type: ValueType, value: unknown) => memory.write(address, type, value),
    readBytes: (address: number, size: number) => memory.readBytes(address, size),
    writeBytes: (address: number, bytes: Uint8Array) => memory.writeBytes(address, bytes),
    readString: (address: number) => memory.readString(address),
    malloc: (size: number) => allocator.malloc(size),
    free: (address: number) => allocator.free(address),
    addCallback: (lent: number, signature: Signature) => addCallback(lent, signature),
    removeCallback(lent: number) {
      callbacks.get(lent)?.dispose();
      callbacks.delete(lent);
      kept.callbacks.delete(lent);
    },
  };
}
