// The types that one thread sees of another's table of methods. They turn a misspelt name or a wrong argument
// into an error of the type checker.

import type { CallBounds } from "../api/options.js";
import type { Maybe } from "../support/steps.js";

/** Sends a call of any method. Only code that passes calls on, without knowing them, uses this form. */
export type Send<R = unknown> = (method: string, args: unknown[], sending?: Sending) => R;

/** How a request is to be sent. Only a sandbox heeds the bounds. */
export interface Sending extends CallBounds {
  /** Buffers among the arguments that are handed over and not copied. */
  moved?: ArrayBuffer[];
}

/** The buffers in a method's result that are handed over and not copied. */
export const MOVED = new WeakMap<object, ArrayBuffer[]>();

/** Each method gives a promise of its result. */
export type Requests<T> = {
  [K in keyof T]: T[K] extends (...args: infer A) => infer R ? (...args: A) => Promise<Awaited<R>> : never;
};

/** Each method gives its result, or a promise of it. */
export type Calls<T> = {
  [K in keyof T]: T[K] extends (...args: infer A) => infer R ? (...args: A) => Maybe<Awaited<R>> : never;
};

/** Each method returns at once, and its result is dropped. */
export type Notices<T> = {
  [K in keyof T]: T[K] extends (...args: infer A) => unknown ? (...args: A) => void : never;
};

/** Each method stops the thread until its result has come. The wire has no `undefined`, so that becomes null. */
export type Blocking<T> = {
  [K in keyof T]: T[K] extends (...args: infer A) => infer R ? (...args: A) => OrNull<Awaited<R>> : never;
};

type OrNull<T> = T extends undefined ? null : T;

/** An object on which a call of any method goes to `send`. `Table` is one of the types above. */
export function stubs<Table extends object>(send: Send, sending?: Sending): Table {
  const get =
    (_: object, method: string) =>
    (...args: unknown[]) =>
      send(method, args, sending);
  return new Proxy({}, { get }) as Table;
}
