// What happens when a TypeScript function answers guest code with a promise.

import type { Calls } from "../runtime/calls.js";
import type { WasmFunction } from "../runtime/instance.js";
import { DlError } from "../support/errors.js";
import type { Signature } from "./types.js";

/** A function for guest code to call, with what `hostFunction` or a worker has attached to it. */
export interface HostFunction extends WasmFunction {
  signature?: Signature;
  /** Set on a worker's stand-in for a function of another thread. It waits for the answer by itself. */
  isStandIn?: boolean;
  /** A form of a stand-in that returns a promise, for use where the caller can be suspended. */
  waiting?: WasmFunction;
}

/** Calls a function with some arguments. It returns a promise only if `canWait` is true. */
export type Answering = (args: unknown[], canWait: boolean) => unknown;

/** What guest code needs of a function that may be asynchronous. */
export enum Need {
  /** The function hands nothing back, so the guest can go on while it runs. */
  Nothing,
  /** The guest has to wait if the function returns a promise. */
  Answer,
  /** The signature has `async: true`, so the function is not even called if the guest cannot wait. */
  Wait,
}

export function answering(name: string, target: HostFunction, need: Need): Answering {
  const { isStandIn, waiting = target } = target;
  const refusal = () =>
    new DlError(
      "WOULD_BLOCK",
      `${name} is async: it needs JSPI, and run() or a function bound with \`async: true\``,
    );
  return (args, canWait) => {
    if (need === Need.Wait && !canWait && !isStandIn) throw refusal();
    const value = (canWait ? waiting : target)(...args);
    if (typeof (value as PromiseLike<unknown> | undefined)?.then !== "function") return value;
    if (canWait) return Promise.resolve(value);
    if (need === Need.Nothing) return undefined;
    // The refusal reports the failure, so a later rejection must not end the program as well.
    Promise.resolve(value).catch(() => {});
    throw refusal();
  };
}

/** Whether guest code that calls the function may have to be suspended. */
export function maySuspend({ isStandIn, waiting }: HostFunction, need: Need): boolean {
  return isStandIn ? !!waiting : need !== Need.Nothing;
}

/** The function for guest code to import, or for a slot to hold. */
export function entryOf(calls: Calls, type: string, suspends: boolean, call: Answering): WasmFunction {
  return suspends
    ? calls.waitingCallout(type, (canWait, ...args: unknown[]) => call(args, canWait))
    : calls.callout((...args: unknown[]) => call(args, false));
}
