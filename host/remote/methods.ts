import { ANSWERS, bindAll, bindOne } from "../ffi/bind.js";
import { WITHOUT_WAITING } from "../ffi/call.js";
import type { Answer } from "../ffi/find.js";
import { prototypeOf } from "../ffi/layout.js";
import type { Prototype } from "../ffi/shapes.js";
import type { Signature, Signatures } from "../ffi/types.js";
import { orNull } from "../linker/guard.js";
import { guardAll, loadsOf, operationsOf } from "../linker/operations.js";
import type { Started } from "../linker/threads.js";
import type { Channel } from "../messages/channel.js";
import type { WasmFunction } from "../runtime/instance.js";
import { DlError } from "../support/errors.js";
import { finish, settle } from "../support/steps.js";
import { loadMethods } from "./loads.js";
import { checkPointers, functionOf } from "./pointers.js";
import type { Callee, HostMethods, PointerToken, TypedMethods } from "./protocol.js";
import { TypedWorker } from "./typed-worker.js";
import { type KeptValues, valueMethods } from "./values.js";
import { suspendsToWait } from "./visits.js";

/** The functions, callbacks and values that the host holds, as the plain data from which each can be made again. */
export interface Kept extends KeptValues {
  functions: Map<
    number,
    { handle: number; name: string; signature: Signature; answers: Answer[] | undefined }
  >;
}

export const nothingKept = (): Kept => ({
  functions: new Map(),
  callbacks: new Map(),
  values: new Map(),
  stamps: new Map(),
  lastFunction: 0,
});

export function copyOfKept({ functions, callbacks, values, stamps, lastFunction }: Kept): Kept {
  return {
    functions: new Map(functions),
    callbacks: new Map(callbacks),
    values: new Map(values),
    stamps: new Map(stamps),
    lastFunction,
  };
}

export type LinkerMethods = ReturnType<typeof linkerMethods>;

/** The worker's side of a `RemoteLinker`: the thread's operations, and what stands in for functions. */
export function linkerMethods(started: Started, channel: Channel<HostMethods>, kept = nothingKept()) {
  const { thread } = started;
  const operations = operationsOf(started, true);
  const typed = new TypedWorker(channel, thread.platform, kept.stamps);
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
  const async = thread.platform.networked || suspendsToWait(thread.platform);
  const prepare = (signature: Signature): Signature =>
    Object(signature) === signature ? { ...signature, async } : signature;

  const find = (callee: Callee, pointers: PointerToken[]): [WasmFunction, Prototype] => {
    checkPointers(thread, kept.stamps, pointers);
    if (typeof callee === "number") return functions.get(callee) ?? rebind(callee);
    const prototype = prototypeOf(prepare(callee.signature), callee.name);
    return [functionOf(thread, kept.stamps, prototype, callee.pointer), prototype];
  };

  const calls: Pick<TypedMethods, "call" | "callNow"> = {
    call: (callee, args, pointers) => typed.call(...find(callee, pointers), args),
    callNow(callee, args, pointers) {
      const [target, prototype] = find(callee, pointers);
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
    ...guardAll(thread, { ...calls, ...binding, ...valueMethods(thread, typed, kept) }),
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
