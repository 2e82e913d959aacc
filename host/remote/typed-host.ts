// Typed calls between the host and a worker, as the host makes and answers them.

import { checkCount } from "../ffi/call.js";
import { blame } from "../ffi/checks.js";
import { orNothing } from "../ffi/implement.js";
import { hasKind, Kind, type Layout, type Prototype } from "../ffi/layout.js";
import type { Callback } from "../ffi/types.js";
import { type Requests, type Send, stubs } from "../messages/stubs.js";
import type { WasmFunction } from "../runtime/instance.js";
import { bytesOf } from "../support/bytes.js";
import { type Maybe, then } from "../support/steps.js";
import type { Callee, TypedMethods } from "./protocol.js";
import { changeable, packer, withFunctions } from "./transfer.js";
import { Visits } from "./visits.js";

/**
 * The id by which the worker refers to a host function that has been lent to it, that is, made callable for a
 * time.
 */
export interface Lent {
  lent: number;
}

/** A host function's result, and also its arguments if they contain boxes that it may have changed. */
export interface Reply {
  result: unknown;
  args: unknown[] | null;
}

export interface Served {
  call(args: unknown[]): Maybe<Reply>;
  release(): void;
}

/** The host functions that are lent to the worker, by id. */
export type SavedLoans = Map<number, [Prototype, WasmFunction]>;

/** Ends the loans that `lend` has noted in a list, and empties it. */
export function releaseAll(releases: (() => void)[]): void {
  for (const release of releases.splice(0)) release();
}

export class TypedHost {
  readonly visits = new Visits();
  readonly #lent = new Map<number, Served>();
  #loans: SavedLoans = new Map();
  #lastLent = 0;

  readonly #inTurn: Requests<TypedMethods>;

  /**
   * `send` puts a request in the worker's ordinary queue. `createCallback` is given if the worker is a thread of
   * the host's process. Any thread can call its callbacks.
   */
  constructor(
    private readonly send: Send<Promise<unknown>>,
    readonly createCallback?: (prototype: Prototype, target: WasmFunction) => Callback,
  ) {
    this.#inTurn = stubs(send);
  }

  /** Runs a lent function for the worker. */
  lent(id: number, args: unknown[]): Maybe<string> {
    const served = this.#lent.get(id);
    if (!served) throw new WebAssembly.RuntimeError("call of a callback that has been disposed");
    return this.visits.receive(() => served.call(args), true);
  }

  /**
   * Sends a request that only touches memory, which the worker can serve even while its guest waits for the
   * host.
   */
  readonly access: Send<Promise<unknown>> = (method, args) =>
    this.visits.request(false, method, args, () => this.send(method, args));

  /**
   * Makes a host function callable from the worker until `releases` have run. Returns its id, or its table
   * slot.
   */
  lend(prototype: Prototype, target: WasmFunction, releases: (() => void)[]): Lent | number {
    const callback = this.createCallback?.(prototype, target);
    if (callback) {
      releases.push(callback.dispose);
      return callback.address;
    }
    const [lent, served] = [++this.#lastLent, this.serve(prototype, target)];
    this.#lent.set(lent, served);
    this.#loans.set(lent, [prototype, target]);
    releases.push(() => this.#end(lent), served.release);
    return { lent };
  }

  #end(lent: number): void {
    this.#lent.delete(lent);
    this.#loans.delete(lent);
  }

  save(): SavedLoans {
    return new Map(this.#loans);
  }

  /** The number of the latest loan. */
  get lastLent(): number {
    return this.#lastLent;
  }

  /**
   * Restores a checkpoint's loans. Those with ids above `lastEnded` are kept, as they belong to requests that
   * are queued behind the reset. In a fork, `loans` come from the sandbox that made the checkpoint.
   */
  restore(loans: SavedLoans, lastEnded: number): void {
    for (const lent of this.#lent.keys()) if (lent <= lastEnded) this.#end(lent);
    for (const [lent, [prototype, target]] of loans) {
      if (this.#lent.has(lent)) continue;
      this.#loans.set(lent, [prototype, target]);
      this.#lent.set(lent, this.serve(prototype, target));
      this.#lastLent = Math.max(this.#lastLent, lent);
    }
  }

  /** Makes the function pointers in a value that has come from the worker into functions. */
  revive(layout: Layout | null, value: unknown): unknown {
    return withFunctions(layout, value, (prototype, address: number) => {
      const { name, signature } = prototype;
      const call = (...args: unknown[]) => this.call({ address, name, signature }, prototype, args);
      return Object.assign(call, { address });
    });
  }

  async call(callee: Callee, prototype: Prototype, args: unknown[]): Promise<unknown> {
    const releases: (() => void)[] = [];
    try {
      checkCount(prototype, args);
      const sent = this.#packArguments(prototype, args, releases, false);
      const targets = changeable(prototype.parameters, args);
      // A function pointer from the guest is meant to be called while the guest waits, so it may always skip
      // the queue.
      const inTurn = () => this.#inTurn.call(callee, sent);
      const atOnce = stubs<Requests<TypedMethods>>((method, given) =>
        this.visits.request(typeof callee === "number", method, given, inTurn),
      );
      const [result, changes] = await atOnce.callNow(callee, sent);
      for (const [index, [{ item }, target]] of targets.entries()) {
        if (item) target.value = this.revive(item, changes[index]);
        else bytesOf(target).set(changes[index] as Uint8Array);
      }
      return this.revive(prototype.result, result);
    } finally {
      releaseAll(releases);
    }
  }

  #packArguments(
    { name, parameters }: Prototype,
    args: unknown[],
    releases: (() => void)[],
    keepsOut: boolean,
  ): unknown[] {
    const pack = packer((prototype, target) => this.lend(prototype, target, releases), keepsOut);
    return parameters.map((layout, index) => {
      try {
        return pack(layout, args[index]);
      } catch (error) {
        throw blame(error, `${name}: parameter ${index + 1}`);
      }
    });
  }

  /**
   * Wraps a host function for the worker to call. Any function that it returns stays callable until its next
   * call.
   */
  serve(prototype: Prototype, target: WasmFunction): Served {
    const { name, parameters, result } = prototype;
    const hasBoxes = hasKind(prototype.kinds, Kind.Out, Kind.InOut);
    const releases: (() => void)[] = [];
    const release = () => releaseAll(releases);
    const conclude = (args: unknown[], value: unknown) => {
      release();
      const pack = packer((inner, returned) => this.lend(inner, returned, releases));
      try {
        return {
          result: result && pack(result, orNothing(result, value)),
          args: hasBoxes ? this.#packArguments(prototype, args, releases, true) : null,
        };
      } catch (error) {
        throw blame(error, `${name}: the result`);
      }
    };
    const call = (received: unknown[]) => {
      const args = parameters.map((layout, index) => this.revive(layout, received[index]));
      return then(target(...args), (value) => conclude(args, value));
    };
    return { call, release };
  }
}
