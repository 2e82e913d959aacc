// What happens when a TypeScript function answers guest code with a promise.

import type { Calls } from "../runtime/calls.js";
import type { WasmFunction } from "../runtime/instance.js";
import { canSuspend } from "../runtime/jspi.js";
import { DlError } from "../support/errors.js";
import type { Signature } from "./types.js";

/** A function for guest code to call, with what `hostFunction` or a worker has attached to it. */
export interface HostFunction extends WasmFunction {
  signature?: Signature;
  /** For a function of an application's import object: the value that wasm is to import as it is, and its type. */
  raw?: { value: unknown; type: string };
  /** Set on a worker's stand-in for a function of another thread. It waits for the answer by itself. */
  isStandIn?: boolean;
  /** A form of a stand-in that returns a promise, for use where the caller can be suspended. */
  waiting?: WasmFunction;
}

/** Calls a function with some arguments. It returns a promise only if `canWait` is true. */
export type Answering = (args: unknown[], canWait: boolean) => unknown;

/** What makes a function fit for guest code to import. */
type Callouts = Pick<Calls, "forHost" | "callout" | "waitingCallout">;

/** What guest code needs of a function that may be asynchronous. */
export enum Need {
  /** The function hands nothing back, so the guest can go on while it runs. */
  Nothing,
  /** The guest has to wait if the function returns a promise. */
  Answer,
  /** The signature has `async: true`, so the function is not even called if the guest cannot wait. */
  Wait,
}

export const refusal = (name: string) =>
  new DlError(
    "WOULD_BLOCK",
    `${name} is async: it needs JSPI, and run() or a function bound with \`async: true\``,
  );

/** What guest code gets for the value that a function has returned. */
function accepted(name: string, value: unknown, need: Need, canWait: boolean): unknown {
  if (typeof (value as PromiseLike<unknown> | undefined)?.then !== "function") return value;
  if (canWait) return Promise.resolve(value);
  if (need === Need.Nothing) return undefined;
  // The refusal reports the failure, so a later rejection must not end the program as well.
  Promise.resolve(value).catch(() => {});
  throw refusal(name);
}

export function answering(name: string, target: HostFunction, need: Need): Answering {
  const { isStandIn, waiting = target } = target;
  return (args, canWait) => {
    if (need === Need.Wait && !canWait && !isStandIn) throw refusal(name);
    return accepted(name, (canWait ? waiting : target)(...args), need, canWait);
  };
}

/** The import for a function that has no signature. Its arguments are forwarded without making an array. */
export function plainEntry(calls: Callouts, type: string, name: string, given: HostFunction): WasmFunction {
  const { isStandIn, waiting } = given;
  const target = calls.forHost(given);
  // Wasm drops what a void function returns, and to an externref a promise is a value like any other.
  if (isStandIn ? !waiting : />e?$/.test(type)) return calls.callout(target);
  if (!canSuspend)
    return calls.callout((...args: unknown[]) => accepted(name, target(...args), Need.Answer, false));
  return calls.waitingCallout(type, (canWait, ...args: unknown[]) =>
    accepted(name, ((canWait && waiting) || target)(...args), Need.Answer, canWait),
  );
}

/** Whether guest code that calls the function may have to be suspended. */
export function maySuspend({ isStandIn, waiting }: HostFunction, need: Need): boolean {
  return isStandIn ? !!waiting : need !== Need.Nothing;
}

/** The function for guest code to import, or for a slot to hold. */
export function entryOf(calls: Callouts, type: string, suspends: boolean, answer: Answering): WasmFunction {
  const call = calls.forHost(answer);
  return suspends
    ? calls.waitingCallout(type, (canWait, ...args: unknown[]) => call(args, canWait))
    : calls.callout((...args: unknown[]) => call(args, false));
}
