import type { Core } from "../core/core.js";
import { ExitError, FatalError } from "../support/errors.js";
import type { Maybe } from "../support/steps.js";
import type { Glue } from "./glue.js";
import type { Scratch } from "./heap.js";
import type { Hooks } from "./hooks.js";
import type { WasmFunction } from "./instance.js";
import type { Instances } from "./instances.js";
import type { Modules } from "./modules.js";
import { captureStack, mayHaveFrameOf } from "./stack-trace.js";
import type { Status } from "./status.js";
import { asTrap } from "./trap.js";

interface Parts {
  core: Core;
  status: Status;
  glue: Glue;
  instances: Instances;
  modules: Modules;
  hooks(): Hooks;
  /** Brings the thread up to date with the link maps. It must be called before guest code continues. */
  refresh(): void;
}

interface Jspi {
  Suspending?: new (wait: () => Promise<unknown>) => object;
  promising?(target: WasmFunction): (...args: unknown[]) => Promise<unknown>;
}

const MOST_SCRATCH = 2048;

const jspi = WebAssembly as Jspi;

/** Whether the engine has JSPI. */
export const canSuspend = jspi.Suspending !== undefined;

/** A call into guest code that can be suspended. */
export interface Fiber {
  onMainStack: boolean;
  /** Whether the call runs a constructor or a destructor, which other loads may be waiting for. */
  constructs: boolean;
  /** While the call is suspended, its stack trace. */
  frames: string;
}

/** Makes one thread's calls into guest code and out of it, and keeps the stack pointer right across them. */
export class Calls {
  readonly stackPointer = new WebAssembly.Global({ value: "i32", mutable: true }, 0);
  stackLimit = 0;
  /** How many calls from guest code into JavaScript are under way. */
  callouts = 0;
  /** The top of the stack, reserved for the arguments of typed calls so that they need no allocator. */
  readonly scratch: Scratch = { next: 0, end: 0 };
  readonly fibers = new Set<Fiber>();
  /** Whether the guest code that has called the host can wait for another load without deadlocking. */
  canYield = false;
  /** What the stack pointer holds while no guest code is running. */
  #idle = 0;
  #top = 0;
  /**
   * The running guest code's fiber. Null if a JavaScript frame lies in between, which prevents suspending.
   */
  #fiber: Fiber | null = null;

  constructor(private readonly parts: Parts) {}

  setStack(top: number, limit: number): void {
    this.stackLimit = limit;
    const size = this.parts.core.enter((exports) => exports.stackSize());
    this.#top = top - (Math.min(MOST_SCRATCH, size / 32, top / 32) & ~15);
    this.#idle = this.#top;
    Object.assign(this.scratch, { next: this.#top, end: top });
    this.unwind();
  }

  unwind(): void {
    this.stackPointer.value = this.#idle;
  }

  /**
   * Cleans up after an exception from a fast-path call, which bypasses `call`. Returns the error to throw.
   */
  recover(error: unknown): unknown {
    this.#noteOverflow(error);
    this.unwind();
    return this.parts.hooks().explain(error);
  }

  /**
   * A stack overflow leaves the stack pointer below zero. The engine's message does not name it, so add a
   * hint.
   */
  #noteOverflow(error: unknown, pointer = this.stackPointer.value): void {
    const hint = ": the stack overflowed: raise `stackSize` (--stack-size)";
    if (error instanceof WebAssembly.RuntimeError && pointer < 0 && !error.message.endsWith(hint))
      error.message += hint;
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
  relay(target: WasmFunction, args: unknown[]): unknown {
    const { stackPointer } = this;
    const { status } = this.parts;
    // A fiber that has just ended leaves the pointer in its own stack until its promise settles.
    if (this.fibers.size > 0 && this.callouts === 0) this.unwind();
    const [saved, fiber] = [stackPointer.value, this.#fiber];
    status.peers.setBusy(1);
    this.#fiber = null;
    try {
      if (status.fatal) throw status.fatal;
      return target(...args);
    } catch (error) {
      this.#noteOverflow(error);
      throw error;
    } finally {
      stackPointer.value = saved;
      this.#fiber = fiber;
      status.peers.setBusy(-1);
    }
  }

  /**
   * Lets the call suspend where the engine has JSPI. Only one such call can use the thread's own
   * stack, because they may resume in any order; each of the others gets a stack to itself.
   */
  async callAsync(target: WasmFunction, args: unknown[], constructs = false): Promise<unknown> {
    const { stackPointer } = this;
    const { core, status } = this.parts;
    const promising = suspendable(target);
    if (!promising) return this.call(target, args);
    const onMainStack = this.callouts === 0 && ![...this.fibers].some((other) => other.onMainStack);
    const stackSize = onMainStack ? 0 : core.enter((exports) => exports.stackSize());
    const stack = onMainStack ? 0 : core.allocate(stackSize);
    const fiber = { onMainStack, constructs, frames: "" };
    this.fibers.add(fiber);
    status.checks++;
    status.peers.setBusy(1);
    // Recorded to detect an overflow: a trap's rejection is seen only after `relay` has restored the pointer.
    let firstStop = 0;
    try {
      const start = () => {
        if (stack) stackPointer.value = stack + stackSize;
        this.#fiber = fiber;
        const putBack = this.parts.hooks().setAside?.();
        const promise = promising(...args);
        firstStop = stackPointer.value;
        putBack?.();
        return promise;
      };
      const result = this.relay(start, []);
      if (onMainStack) this.unwind();
      return await result;
    } catch (error) {
      this.#noteOverflow(error, Math.min(firstStop, stackPointer.value));
      throw this.parts.hooks().explain(error);
    } finally {
      this.fibers.delete(fiber);
      status.checks--;
      this.#fiber = null;
      if (onMainStack) this.#idle = this.#top;
      this.unwind();
      status.peers.setBusy(-1);
      if (stack) core.release(stack);
    }
  }

  /** Whether this thread may still have to return to the code of the module with this name. */
  isOnStack(name: string): boolean {
    const suspended = [...this.fibers].map((fiber) => fiber.frames).filter(Boolean);
    return mayHaveFrameOf(name, this.callouts > 0, suspended);
  }

  /** Wraps a function that guest code is to import. */
  callout<A extends unknown[], R>(target: (...args: A) => R): (...args: A) => R {
    return (...args) => {
      const fiber = this.#fiber;
      const { canYield } = this;
      this.#fiber = null;
      this.canYield = fiber !== null && !fiber.constructs;
      this.callouts++;
      this.parts.status.checks++;
      try {
        this.parts.refresh();
        const result = target(...args);
        this.parts.refresh();
        return result;
      } catch (error) {
        throw error instanceof ExitError || error instanceof FatalError ? asTrap(error) : error;
      } finally {
        this.callouts--;
        this.parts.status.checks--;
        this.#fiber = fiber;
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
      const result = call(fiber !== null, ...args);
      if (fiber && result instanceof Promise) pending = this.#suspend(fiber, result);
      else conclude = () => result;
      return fiber !== null && result instanceof Promise;
    };
    const finish = (resume: (() => unknown) | null) => (resume ?? conclude)();
    return this.parts.glue.suspender(type, start, new jspi.Suspending(() => pending), finish) ?? direct;
  }

  /** Gives the function that the fiber is to call first when it wakes. */
  #suspend(fiber: Fiber, promise: Promise<unknown>): Promise<() => unknown> {
    const saved = this.stackPointer.value;
    const putBack = this.parts.hooks().setAside?.();
    if (fiber.onMainStack) this.#idle = saved;
    fiber.frames = captureStack();
    this.#fiber = null;
    this.unwind();
    const resume = (conclude: () => unknown) => () => {
      this.stackPointer.value = saved;
      this.#fiber = fiber;
      fiber.frames = "";
      putBack?.();
      return this.callout(conclude)();
    };
    return promise.then(
      (value) => resume(() => value),
      (error) =>
        resume(() => {
          throw error;
        }),
    );
  }
}

function suspendable(target: WasmFunction): ((...args: unknown[]) => Promise<unknown>) | undefined {
  try {
    return jspi.promising?.(target);
  } catch {
    // `promising` accepts only wasm functions, so the target is one of the host's.
    return undefined;
  }
}
