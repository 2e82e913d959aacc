import { ANSWERS, type Answer, bindAll, bindOne } from "../ffi/bind.js";
import { WITHOUT_WAITING } from "../ffi/call.js";
import { createCallback, functionAt } from "../ffi/callback.js";
import { layoutOf, type Prototype, prototypeOf } from "../ffi/layout.js";
import { Memory } from "../ffi/memory.js";
import type { CallParts } from "../ffi/parts.js";
import type { Callback, Signature, Signatures } from "../ffi/types.js";
import { orNull } from "../linker/guard.js";
import { guardAll, loadsOf, operationsOf } from "../linker/operations.js";
import type { Started } from "../linker/threads.js";
import type { Channel } from "../messages/channel.js";
import type { WasmFunction } from "../runtime/instance.js";
import { DlError } from "../support/errors.js";
import { finish, settle } from "../support/steps.js";
import { loadMethods } from "./loads.js";
import type { Callee, HostMethods, TypedMethods } from "./protocol.js";
import { addressOf, withFunctions } from "./transfer.js";
import { TypedWorker } from "./typed-worker.js";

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

export type LinkerMethods = ReturnType<typeof linkerMethods>;

/** The worker's side of a `RemoteLinker`: the thread's operations, and what stands in for functions. */
export function linkerMethods(started: Started, channel: Channel<HostMethods>, kept = nothingKept()) {
  const { thread } = started;
  const operations = operationsOf(started, true);
  const typed = new TypedWorker(channel, thread.platform);
  const functions = new Map<number, [WasmFunction, Prototype]>();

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

  const find = (callee: Callee): [WasmFunction, Prototype] => {
    if (typeof callee === "number") return functions.get(callee) ?? rebind(callee);
    const prototype = prototypeOf(callee.signature, callee.name);
    return [functionAt(thread, prototype, callee.address), prototype];
  };

  const calls: Pick<TypedMethods, "call" | "callNow"> = {
    call: (callee, args) => typed.call(...find(callee), args),
    callNow(callee, args) {
      const [target, prototype] = find(callee);
      return typed.call(Reflect.get(target, WITHOUT_WAITING) ?? target, prototype, args);
    },
  };
  const binding = {
    async function(handle: number, name: string, signature: Signature) {
      const found = await settle(bindOne(thread, handle, name, prepare(signature), true));
      return keep(orNull(thread, found), handle, name, signature);
    },
    async bind(handle: number, signatures: Signatures) {
      const prepared =
        signatures &&
        Object.fromEntries(Object.entries(signatures).map(([name, each]) => [name, prepare(each)]));
      return Object.entries(await settle(bindAll(thread, handle, prepared, true))).map(
        ([name, target]) => [name, keep(target, handle, name, signatures[name])] as const,
      );
    },
  };
  return {
    ...operations,
    ...loadMethods(loadsOf(thread), channel.notify),
    ...guardAll(thread, { ...calls, ...binding, ...memoryMethods(thread, typed, kept) }),
    closeIfOpen: (handle: number) => operations.isOpen(handle) && operations.close(handle),
    setError(message: string) {
      thread.status.error = message;
    },
    forget(id: number) {
      functions.delete(id);
      kept.functions.delete(id);
    },
  };
}

/** None of these methods returns a promise, so a worker can run them while it is blocked on its host. */
function memoryMethods(
  thread: CallParts,
  typed: TypedWorker,
  kept: Kept,
): Omit<TypedMethods, "call" | "callNow"> {
  const memory = new Memory(thread);
  const callbacks = new Map<number, Callback>();
  function addCallback(lent: number, signature: Signature, slot?: number): number {
    const prototype = prototypeOf(signature, "a callback");
    const callback = createCallback(thread, prototype, typed.borrow(prototype, lent), slot);
    callbacks.set(lent, callback);
    kept.callbacks.set(lent, { signature, address: callback.address });
    return callback.address;
  }
  for (const [lent, { signature, address }] of kept.callbacks) addCallback(lent, signature, address);
  return {
    read: (address, type) =>
      withFunctions(layoutOf(type, "read: the type"), memory.read(address, type), addressOf),
    write: (address, type, value) => memory.write(address, type, value),
    addCallback: (lent, signature) => addCallback(lent, signature),
    removeCallback(lent) {
      callbacks.get(lent)?.dispose();
      callbacks.delete(lent);
      kept.callbacks.delete(lent);
    },
  };
}
