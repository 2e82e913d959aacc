// Typed calls between the host and a worker, as the host makes and answers them.

import type { CallBounds } from "../api/options.js";
import { checkCount } from "../ffi/call.js";
import { blame } from "../ffi/checks.js";
import { Answers } from "../ffi/implement.js";
import { hasKind, Kind, type Layout, type Prototype } from "../ffi/shapes.js";
import { spansOf } from "../ffi/spans.js";
import type { Callback } from "../ffi/types.js";
import { answering, Need } from "../ffi/waiting.js";
import { type Requests, type Send, stubs } from "../messages/stubs.js";
import type { WasmFunction } from "../runtime/instance.js";
import { Keeper } from "../runtime/keeper.js";
import { bytesOf } from "../support/bytes.js";
import { type Maybe, then } from "../support/steps.js";
import type { Callee, PointerToken, TypedMethods } from "./protocol.js";
import { buffersAmong, changeable, Packer, TOKENS, withFunctions, withTexts } from "./transfer.js";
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
  /** Keeps what the host's functions have given to this worker's guest while its calls are under way. */
  readonly keeper = new Keeper();
  readonly #lent = new Map<number, Served>();
  #loans: SavedLoans = new Map();
  #lastLent = 0;

  /**
   * `send` puts a request in the worker's ordinary queue. `createCallback` is given if the worker is a thread of
   * the host's process. Any thread can call its callbacks.
   */
  constructor(
    private readonly send: Send<Promise<unknown>>,
    readonly createCallback?: (prototype: Prototype, target: WasmFunction) => Callback,
  ) {}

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
    const pointer = (prototype: Prototype, token: PointerToken) => this.pointer(prototype, token);
    return withTexts(layout, withFunctions(layout, value, pointer));
  }

  /**
   * A function pointer that arrives while the guest waits for the host is meant to be called meanwhile, so it
   * may skip the queue. Any other keeps its turn, as a function that was found by name does.
   */
  pointer(prototype: Prototype, pointer: PointerToken): WasmFunction {
    const { name, signature } = prototype;
    const skips = this.visits.isWaiting;
    const call = (...args: unknown[]) => this.call({ pointer, name, signature }, prototype, args, skips);
    TOKENS.set(call, pointer);
    return Object.assign(call, { address: pointer.address });
  }

  async call(
    callee: Callee,
    prototype: Prototype,
    args: unknown[],
    skips = false,
    bounds?: CallBounds,
  ): Promise<unknown> {
    const releases: (() => void)[] = [];
    const close = this.keeper.open();
    try {
      checkCount(prototype, args);
      const [sent, pointers] = this.#packArguments(prototype, args, releases, false);
      const targets = changeable(prototype.parameters, args);
      const moved = targets.length > 0 ? buffersAmong(changeable(prototype.parameters, sent)) : undefined;
      const inTurn = () =>
        stubs<Requests<TypedMethods>>(this.send, { ...bounds, moved }).call(callee, sent, pointers);
      const atOnce = stubs<Requests<TypedMethods>>((method, given) =>
        this.visits.request(!skips, method, given, inTurn),
      );
      const [result, changes] = await atOnce.callNow(callee, sent, pointers);
      for (const [index, [{ item }, target]] of targets.entries()) {
        if (item) target.value = this.revive(item, changes[index]);
        else bytesOf(target).set(changes[index] as Uint8Array);
      }
      return this.revive(prototype.result, result);
    } finally {
      releaseAll(releases);
      close();
    }
  }

  /** Copies one value for the worker. `subject` names it in an error. */
  pack(layout: Layout, value: unknown, subject: string, releases: (() => void)[] = []) {
    const packer = new Packer({ lend: (prototype, target) => this.lend(prototype, target, releases) });
    try {
      return { sent: packer.pack(layout, value), pointers: packer.pointers };
    } catch (error) {
      throw blame(error, subject);
    }
  }

  #packArguments(
    { name, parameters, kinds }: Prototype,
    args: unknown[],
    releases: (() => void)[],
    keepsOut: boolean,
  ): [sent: unknown[], pointers: PointerToken[]] {
    const packer = new Packer({
      lend: (prototype, target) => this.lend(prototype, target, releases),
      keepsOut,
      spans: hasKind(kinds, Kind.Buffer) ? spansOf(parameters, args) : undefined,
    });
    const sent = parameters.map((layout, index) => {
      try {
        return packer.pack(layout, args[index]);
      } catch (error) {
        throw blame(error, `${name}: parameter ${index + 1}`);
      }
    });
    return [sent, packer.pointers];
  }

  /** Wraps a host function for the worker to call. A function that it returns lasts as a string would. */
  serve(prototype: Prototype, target: WasmFunction): Served {
    const { name, parameters, result, signature } = prototype;
    const hasBoxes = hasKind(prototype.kinds, Kind.Out, Kind.InOut);
    const answer = answering(name, target, Need.Answer);
    const answers = new Answers(signature);
    const conclude = (args: unknown[], value: unknown): Reply => {
      const releases: (() => void)[] = [];
      try {
        return {
          result: result && this.pack(result, value, `${name}: the result`, releases).sent,
          args: hasBoxes ? this.#packArguments(prototype, args, releases, true)[0] : null,
        };
      } finally {
        if (releases.length > 0) answers.add(() => releaseAll(releases), this.keeper);
      }
    };
    const call = (received: unknown[]) => {
      const args = parameters.map((layout, index) => this.revive(layout, received[index]));
      return then(answer(args, true), (value) => conclude(args, value));
    };
    return { call, release: answers.release };
  }
}
