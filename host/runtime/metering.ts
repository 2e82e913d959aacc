// The parts of a thread tell the meter what guest code does through this interface. The meter itself, in meter.ts,
// is fetched only by a process that has a bound on fuel or on time.

import type { Maybe, Steps } from "../support/steps.js";
import type { Instance } from "./instance.js";
import type { Ahead } from "./modules.js";

/** One call from TypeScript. Whatever guest code it leads to, at once or later, shares its bounds. */
export interface MeteredCall {
  /** Runs guest code for the call. If the call is stopped, that is thrown in place of any other outcome. */
  run<T>(guest: () => T): T;
  /** Runs the linker's own code for the call, so that guest code which that starts belongs to it. */
  within<T>(work: () => T): T;
  /** Notes that the call's suspended guest code goes on now. */
  resume(): void;
  /** Notes that resumed guest code has been suspended again, or has ended. */
  leave(): void;
  /** Gives a promise that also settles if the call is stopped. */
  race(promise: Promise<unknown>): Promise<unknown>;
  /** Throws if the call has been stopped. `cause` is the trap that ended its guest code. */
  conclude(cause?: unknown): void;
}

export interface Metering {
  /** The call that is under way, or a new one. */
  call(): MeteredCall;
  /** Makes all the steps of a task belong to one call. */
  across<T>(steps: Steps<T>): Steps<T>;
  /** Lets a new instance ask for fuel, or the twin that has these exports. */
  adopt(instance: Instance, twin?: WebAssembly.Exports): void;
  /**
   * For a module that the user has compiled. Gives the means to use it if `wasm-rtld instrument` made it. Otherwise
   * it throws a `Miss`, unless the process can do without stopping that module from inside.
   */
  ahead(module: WebAssembly.Module): Ahead | undefined;
  /** Answers an instance that has used up its steps. False stops it. */
  refuel(object: number): boolean;
  /** Traps if the running call must stop. */
  check(): void;
  /** Wraps a function of the user's, whose time is not the guest's. */
  forHost<A extends unknown[], R>(target: (...args: A) => R): (...args: A) => R;
  /** Sleeps by means of `nap`, but no longer than the call may last. */
  sleep(milliseconds: number, nap: (milliseconds: number) => Maybe<void>): Maybe<void>;
}
