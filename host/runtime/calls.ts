import { RED_ZONE } from "../../abi/protocol.js";
import type { Core } from "../core/core.js";
import { ExitError, FatalError } from "../support/errors.js";
import type { Maybe } from "../support/steps.js";
import type { Application } from "./application.js";
import type { Glue } from "./glue.js";
import type { Scratch } from "./heap.js";
import type { Hooks } from "./hooks.js";
import type { WasmFunction } from "./instance.js";
import type { Instances } from "./instances.js";
import { jspi, suspendable } from "./jspi.js";
import type { MeteredCall, Metering } from "./metering.js";
import type { Modules } from "./modules.js";
import { ANY_FRAME, captureStack, mayHaveFrameOf } from "./stack-trace.js";
import { Stacks } from "./stacks.js";
import type { Status } from "./status.js";
import { asTrap } from "./trap.js";

interface Parts {
  core: Core;
  status: Status;
  glue: Glue;
  instances: Instances;
  modules: Modules;
  meter: Metering | null;
  application?: Application;
  hooks(): Hooks;
  /** Brings the thread up to date with the link maps. It must be called before guest code continues. */
  refresh(): void;
}

const MOST_SCRATCH = 2048;

/** How V8, SpiderMonkey and JavaScriptCore word a call through a pointer that leads to no fitting function. */
const BAD_POINTER = /table index|null function|signature|indirect/;
const NOT_SEEN =
  ": this thread has not yet seen the functions that another has loaded: " +
  "hand the pointer over under a lock, or call sched_yield() before you use it";

/** A call into guest code that can be suspended. */
export interface Fiber {
  /** Whether the call runs a constructor or a destructor, which other loads may be waiting for. */
  constructs: boolean;
  /** While the call is suspended, its stack trace. */
  frames: string;
  /** Whether it waits, or is about to, for a load that it has asked for. */
  awaitsLoad: boolean;
  call?: MeteredCall;
  /** The stack pointers of ordinary modules, when it last began to run. */
  own?: ReturnType<Stacks["own"]["save"]>;
}

/** A fiber that runs on the thread's own stack. */
interface Resident {
  fiber: Fiber;
  /** Where its part of that stack starts. */
  top: number;
  /** Lets the fiber above it go on. */
  wakeCaller?(): void;
}

/** Makes one thread's calls into guest code and out of it, and keeps the stack pointer right across them. */
export class Calls {
  readonly stacks: Stacks;
  /** How many calls from guest code into JavaScript are under way. */
  callouts = 0;
  /** The top of the stack, reserved for the arguments of typed calls so that they need no allocator. */
  readonly scratch: Scratch = { next: 0, end: 0 };
  readonly fibers = new Set<Fiber>();
  /** The stack pointer at each trap. It is noted once, though a trap passes through every call under way. */
  readonly traps = new WeakMap<Error, number>();
  /** Whether the guest code that has called the host can wait for another load without deadlocking. */
  canYield = false;
  /** From the top of the stack down. All but the last wait for a load, whose constructor is the next. */
  readonly #residents: Resident[] = [];
  /** Whether fibers have failed or overlapped, after which ordinary modules' stack pointers may be wrong. */
  #isUntidy = false;
  /** The fiber whose guest code has called the host. */
  #caller: Fiber | null = null;
  /**
   * The running guest code's fiber. Null if a JavaScript frame lies in between, which prevents suspending.
   */
  #fiber: Fiber | null = null;

  constructor(private readonly parts: Parts) {
    this.stacks = new Stacks(parts);
    // The direct path would bypass the meter.
    if (parts.meter || parts.application) parts.status.checks++;
    // An application's code runs without the linker's knowing, so any call may be nested in one of its own.
    if (parts.application) this.callouts++;
  }

  setStack(top: number, limit: number): void {
    const size = this.parts.core.enter((exports) => exports.stackSize());
    const next = top - (Math.min(MOST_SCRATCH, size / 32, top / 32) & ~15);
    Object.assign(this.scratch, { next, end: top });
    this.stacks.set(next, limit);
  }

  /**
   * Cleans up after an exception from a fast-path call, which bypasses `call`. Returns the error to throw.
   */
  recover(error: unknown): unknown {
    this.#addCause(error);
    this.stacks.unwind();
    this.stacks.own.restore();
    return this.parts.hooks().explain(error);
  }

  /** The engine's message for a trap says only which instruction failed. This adds why, where that is known. */
  #addCause(error: unknown, pointer = this.stacks.pointer.value): void {
    if (!(error instanceof WebAssembly.RuntimeError) || this.traps.has(error)) return;
    this.traps.set(error, pointer);
    // An overflow leaves the stack pointer below zero.
    if (pointer < 0) error.message += ": the stack overflowed: raise `stackSize` (--stack-size)";
    else if (BAD_POINTER.test(error.message) && this.parts.status.peers.isBehind()) error.message += NOT_SEEN;
  }

  call(target: WasmFunction, args: unknown[]): unknown {
    try {
      return this.relay(target, args);
    } catch (error) {
      throw this.parts.hooks().explain(error);
    }
  }

  /**
   * A call on behalf of guest code, which may catch what is thrown. So errors do not go through `explain`.
   */
  relay(target: WasmFunction, args: unknown[], call = this.parts.meter?.call()): unknown {
    const { stacks } = this;
    const { status } = this.parts;
    // A fiber that has just ended leaves the pointer in its own stack until its promise settles.
    if (this.fibers.size > 0 && this.callouts === 0) stacks.unwind();
    const [pointer, limit, own, fiber] = [stacks.pointer.value, stacks.limit, stacks.own.save(), this.#fiber];
    status.peers.setBusy(1);
    this.#fiber = null;
    try {
      if (status.fatal) throw status.fatal;
      const checked = stacks.checked(target);
      return call ? call.run(() => checked(...args)) : checked(...args);
    } catch (error) {
      this.#addCause(error);
      stacks.own.restore(own);
      throw error;
    } finally {
      stacks.moveTo(pointer, limit);
      if (this.callouts + this.fibers.size === 0) stacks.own.rest();
      this.#fiber = fiber;
      status.peers.setBusy(-1);
    }
  }

  /**
   * Lets the call suspend where the engine has JSPI. Calls may resume in any order, so one that starts while
   * another is under way gets a stack to itself.
   */
  async callAsync(target: WasmFunction, args: unknown[], constructs = false): Promise<unknown> {
    const { stacks } = this;
    const { core, status } = this.parts;
    // An application has one stack, and its code has no checks that would make another safe.
    if (this.parts.application || !suspendable(target)) return this.call(target, args);
    // Until it starts, the call keeps every object's memory, as a suspended one keeps that of its own.
    const call = this.parts.meter?.call();
    const fiber: Fiber = { constructs, frames: ANY_FRAME, awaitsLoad: false, call };
    this.#isUntidy ||= this.fibers.size > 0;
    this.fibers.add(fiber);
    status.checks++;
    status.peers.setBusy(1);
    // `firstStop` is recorded to detect an overflow: a rejection is seen only after the pointer is restored.
    let [stack, size, firstStop] = [0, 0, 0];
    try {
      // The guest code that has asked for this load suspends first.
      if (constructs && this.callouts > 0) await null;
      while (stacks.own.isWaking) await stacks.own.change();
      if (this.#fitsThreadStack(fiber)) this.#residents.push({ fiber, top: stacks.idle });
      else {
        const adding = stacks.addChecks();
        if (adding) await adding;
        while (stacks.own.isWaking) await stacks.own.change();
        size = core.enter((exports) => exports.stackSize());
        stack = core.allocate(size);
      }
      const start = () => {
        if (stack) stacks.moveTo(stack + size, stack + RED_ZONE);
        [this.#fiber, fiber.frames, fiber.own] = [fiber, "", stacks.own.save()];
        const putBack = this.parts.hooks().setAside?.();
        const promise = suspendable(stacks.checked(target))?.(...args);
        firstStop = stacks.pointer.value;
        putBack?.();
        return promise;
      };
      const result = this.relay(start, [], call);
      // A call that has not suspended is over, so the next need not wait for its promise to settle.
      if (!fiber.frames) this.#vacate(fiber);
      if (!stack) stacks.unwind();
      const value = await result;
      call?.conclude();
      return value;
    } catch (error) {
      this.#isUntidy = true;
      this.#addCause(error, Math.min(firstStop, stacks.pointer.value));
      call?.conclude(error);
      throw this.parts.hooks().explain(error);
    } finally {
      this.#end(fiber);
      if (stack) core.release(stack);
    }
  }

  /** A constructor can run below the call that waits for its load, so that `dlopen` needs no further stack. */
  #fitsThreadStack({ constructs }: Fiber): boolean {
    if (this.callouts > 0 || this.stacks.pending) return false;
    const last = this.#residents.at(-1)?.fiber;
    return !last || (constructs && last.awaitsLoad && last.frames !== "");
  }

  #vacate(fiber: Fiber): void {
    const last = this.#residents.at(-1);
    if (last?.fiber !== fiber) return;
    this.#residents.pop();
    this.stacks.idle = last.top;
    last.wakeCaller?.();
  }

  #end(fiber: Fiber): void {
    const { stacks } = this;
    const { status } = this.parts;
    this.fibers.delete(fiber);
    stacks.own.release(fiber);
    status.checks--;
    status.peers.setBusy(-1);
    this.#vacate(fiber);
    // A call that could not start may end while the guest code that led to it is still running.
    if (this.callouts > 0) return;
    fiber.call?.leave();
    this.#fiber = null;
    stacks.unwind();
    if (this.fibers.size > 0) return;
    if (this.#isUntidy) stacks.own.restore();
    else stacks.own.rest();
    this.#isUntidy = false;
  }

  /** Notes that the guest code which has called the host is to wait for a load. */
  expectLoad(): void {
    if (this.#caller) this.#caller.awaitsLoad = true;
  }

  /** Whether this thread may still have to return to the code of the module with this name. */
  isOnStack(name: string): boolean {
    const suspended = [...this.fibers].map((fiber) => fiber.frames).filter(Boolean);
    return mayHaveFrameOf(name, this.callouts > 0, suspended);
  }

  /** Wraps a function of the user's, so that its time does not count towards `limits.time`. */
  forHost<A extends unknown[], R>(target: (...args: A) => R): (...args: A) => R {
    return this.parts.meter?.forHost(target) ?? target;
  }

  /** Wraps a function that guest code is to import. */
  callout<A extends unknown[], R>(target: (...args: A) => R): (...args: A) => R {
    const { meter } = this.parts;
    return (...args) => {
      const fiber = this.#fiber;
      const [canYield, caller] = [this.canYield, this.#caller];
      this.#fiber = null;
      this.#caller = fiber;
      this.canYield = fiber !== null && !fiber.constructs;
      this.callouts++;
      this.parts.status.checks++;
      try {
        meter?.check();
        this.parts.refresh();
        const result = target(...args);
        this.parts.refresh();
        meter?.check();
        return result;
      } catch (error) {
        meter?.check();
        throw error instanceof ExitError || error instanceof FatalError ? asTrap(error) : error;
      } finally {
        this.callouts--;
        this.parts.status.checks--;
        this.#fiber = fiber;
        this.#caller = caller;
        this.canYield = canYield;
      }
    };
  }

  /**
   * Like `callout`, for a function that may return a promise if `canWait` is true. The guest is then
   * suspended.
   */
  waitingCallout<A extends unknown[]>(
    type: string,
    target: (canWait: boolean, ...args: A) => Maybe<unknown>,
  ): (...args: A) => unknown {
    const call = this.callout(target);
    const direct = (...args: A) => call(false, ...args);
    if (!jspi.Suspending) return direct;
    // Nothing runs between `start` and the import that follows it, so all calls can share these variables.
    let conclude: () => unknown;
    let pending: Promise<unknown>;
    const start = (...args: A): boolean => {
      const fiber = this.#fiber;
      if (fiber) fiber.awaitsLoad = false;
      const result = call(fiber !== null, ...args);
      if (fiber && result instanceof Promise) pending = this.#suspend(fiber, result);
      else conclude = () => result;
      return fiber !== null && result instanceof Promise;
    };
    const finish = (resume: (() => unknown) | null) => (resume ?? conclude)();
    return this.parts.glue.suspender(type, start, new jspi.Suspending(() => pending), finish) ?? direct;
  }

  /** Gives the function that the fiber is to call first when it wakes. */
  async #suspend(fiber: Fiber, promise: Promise<unknown>): Promise<() => unknown> {
    const { stacks } = this;
    const [pointer, limit] = [stacks.pointer.value, stacks.limit];
    const putBack = this.parts.hooks().setAside?.();
    const depth = this.#residents.findIndex((each) => each.fiber === fiber);
    if (depth >= 0) stacks.idle = pointer;
    stacks.own.suspend(fiber, fiber.own);
    fiber.frames = captureStack();
    fiber.call?.leave();
    this.#fiber = null;
    stacks.unwind();
    let conclude: () => unknown;
    try {
      const value = await (fiber.call?.race(promise) ?? promise);
      // A load that was under way when the checks were added has given objects that lack them.
      if (depth < 0) await stacks.addChecks();
      conclude = () => value;
    } catch (error) {
      conclude = () => {
        throw error;
      };
    }
    fiber.awaitsLoad = false;
    // The constructor of another load may be waiting on the stack below this call.
    const below = depth < 0 ? undefined : this.#residents[depth + 1];
    if (below) await new Promise<void>((resolve) => Object.assign(below, { wakeCaller: resolve }));
    const takesTurn = Boolean(fiber.own);
    if (takesTurn) await stacks.own.turnOf(fiber);
    return () => {
      if (takesTurn) stacks.own.release();
      fiber.own = stacks.own.save();
      stacks.moveTo(pointer, limit);
      this.#fiber = fiber;
      fiber.frames = "";
      fiber.call?.resume();
      putBack?.();
      return this.callout(conclude)();
    };
  }
}
