// What libpthread.so imports; guest/pthread/internal.h declares it. Only a threaded process has this provider.

import { MAIN_THREAD } from "../../abi/protocol.js";
import { EAGAIN } from "../fs/errno.js";
import type { Instance } from "../runtime/instance.js";
import type { Thread } from "../runtime/thread.js";
import { DlError } from "../support/errors.js";
import type { Maybe } from "../support/steps.js";
import type { Provider } from "./provider.js";

type Parts = Pick<
  Thread,
  "id" | "platform" | "settings" | "status" | "core" | "space" | "instances" | "calls" | "follower"
>;

/** The linker keeps the top of a stack for itself. */
const STACK_SLACK = 4096;
/**
 * Larger than any stack that can be allocated, yet far enough below 4 GiB to be rounded up without overflow.
 */
const LARGEST_STACK = 0xff000000;
/** Unwinds a thread's start routine. Unlike a trap, it runs C++ destructors on its way, as glibc does. */
const THREAD_EXIT = new Error("pthread_exit was called");

/** A thread that `pthread_create` has asked for. `run` and `finish` are function pointers. */
export interface Pthread {
  id: number;
  run: number;
  finish: number;
  argument: number;
}

/** What the provider needs of host/threads/, which lies above it. */
export interface PthreadPeers {
  /** Whether this thread lasts as long as the process. */
  readonly lasts: boolean;
  /** For each copy of libpthread.so that has run on this thread, the function that `retireThread` calls. */
  readonly retirements: Map<Instance, number>;
  /** The address of `struct board`. */
  board(): number;
  /** Frees the locks of libc that this thread holds. */
  dropLocks(): void;
  startPthread(describe: () => Pthread): void;
  /** Waits while the word at `address` holds `value`. It may return early. */
  wait(address: number, value: number, milliseconds: number, canSuspend: boolean): Maybe<void>;
}

export function pthread(thread: Parts, peers: () => PthreadPeers): Provider {
  const { id, core, space, calls, instances, status, settings, platform } = thread;
  /** What is left to do once `pthread_exit` has unwound a thread that `pthread_create` did not make. */
  let afterExit: (() => void) | null = null;

  function create(run: number, finish: number, argument: number, stackSize: number): number {
    const size = stackSize && Math.min((stackSize >>> 0) + STACK_SLACK, LARGEST_STACK);
    const newId = () => core.enter((exports) => core.check(exports.createThread(size)));
    try {
      peers().startPthread(() => ({ id: newId(), run, finish, argument }));
      return 0;
    } catch (error) {
      if (!(error instanceof DlError)) throw error;
      status.error = status.guestError = error.message;
      return EAGAIN;
    }
  }

  function describe(info: number): void {
    const stack = core.enter((exports) => [exports.stackLow(id), exports.stackHigh(id)]);
    const flags = [id === MAIN_THREAD, peers().lasts].map(Number);
    const fields = [peers().board(), id, ...flags, ...stack, settings.stackSize, platform.processors()];
    const waitsInHost = id === MAIN_THREAD || settings.audit?.hooks.includes("symbind") === true;
    for (const [index, value] of [...fields, Number(waitsInHost)].entries())
      space.store(info + 4 * index, value);
  }

  function enrol(library: Instance, retire: number): void {
    const { retirements } = peers();
    retirements.set(library, retire);
    library.cleanUps.push(() => retirements.delete(library));
  }

  function exit(then: number): never {
    const below = calls.stacks.pointer.value;
    if (then)
      afterExit = () => {
        // Programs hand the locals of `main` to their threads, so those frames are not overwritten.
        calls.stacks.pointer.value = below;
        instances.functionAt(then)();
      };
    throw THREAD_EXIT;
  }

  /** Gives the error with which the process then exits. */
  function finishExit(): Error | undefined {
    const rest = afterExit;
    afterExit = null;
    try {
      if (rest) calls.call(rest, []);
    } catch (error) {
      return error as Error;
    }
  }

  return {
    reserved: {
      "iiii>i __rtld_thread_create": (_, ...args) => create(args[0], args[1], args[2], args[3]),
      "ii> __rtld_thread_info": ({ instance }, info, retire) => {
        if (instance) enrol(instance, retire);
        describe(info);
      },
      "i>i __rtld_keep_loaded": (_, address) => core.enter((exports) => exports.keepObjectAt(address)),
      // The body is empty because every call out of guest code already brings the thread up to date.
      "> __rtld_thread_sync": () => {},
      "iid> __rtld_thread_wait": {
        waits: (_, canWait, address, value, milliseconds) =>
          peers().wait(address, value, milliseconds, canWait),
      },
      "i> __rtld_thread_exit": (_, then) => exit(then),
    },
    explain(error) {
      if (calls.callouts > 0) return undefined;
      if (error === THREAD_EXIT) return finishExit();
      peers().dropLocks();
      return undefined;
    },
  };
}

/** Runs a thread to its end. Returns the address of the word that `pthread_join` waits on, or 0. */
export function runPthread(
  { calls, follower, instances }: Pick<Thread, "instances" | "calls" | "follower">,
  { run, finish, argument }: Pthread,
): number {
  const call = (slot: number) => {
    follower.refresh();
    return calls.call(instances.functionAt(slot), [argument]);
  };
  try {
    call(run);
  } catch (error) {
    if (error !== THREAD_EXIT) throw error;
  }
  return Number(call(finish));
}

/**
 * Ends a thread that `pthread_create` did not make, while it is outside guest code. This runs the destructors of
 * its thread-locals and keys, and gives its cache of small blocks back to `malloc`.
 */
export function retireThread(
  { calls, follower, instances }: Pick<Thread, "instances" | "calls" | "follower">,
  { retirements }: Pick<PthreadPeers, "retirements">,
): void {
  for (const [library, retire] of retirements)
    calls.call(() => {
      follower.refresh();
      if (library.live) instances.functionAt(retire)();
    }, []);
}
