// The process of a prelinked page: the parts of a thread that typed calls need, for a process that has one
// thread, never suspends a call and never loads anything. The linker has the same parts in host/runtime/.

import { FUNCTIONS_EXPORT, PAGE_SIZE } from "../../abi/protocol.js";
import type { Implemented } from "../ffi/implement.js";
import type { CallHeap } from "../ffi/load.js";
import type { Prototype } from "../ffi/shapes.js";
import type { Platform } from "../platform/platform.js";
import type { Provider } from "../providers/provider.js";
import type { Fiber } from "../runtime/calls.js";
import type { WasmFunction } from "../runtime/instance.js";
import { Space } from "../runtime/space.js";
import type { DlError } from "../support/errors.js";
import { createArena, noRoom } from "./arena.js";
import type { StartOptions } from "./interface.js";
import type { Command, Exported, Plan, Supplied } from "./plan.js";

/** What the parts add to the player. A page gets only the parts that its objects need. */
export interface Additions extends Pick<Provider, "fallbacks" | "explain"> {
  /** The values of an object's imports, and the commands, that play.ts does not know. */
  imports?(object: number, supplies: Supplied[]): unknown[];
  carryOut?(command: Command): void;
  /** Runs the exit handlers. */
  exit?(): void;
  /** What to throw into guest code in place of an error of the host's, and the way back. */
  carry?(error: unknown): unknown;
  uncover?(thrown: unknown): unknown;
  wasi?(name: string): unknown;
  /** Which standard stream each of WASI's descriptors stands for. */
  streams?: Uint8Array;
  tag?(name: string, type: string): WebAssembly.Tag;
  /** The mangled name that a C++ name stands for, if any. */
  mangled?(name: string): string | undefined;
}

export type Part = (process: Process, heap: CallHeap) => Additions;

/** The linker, once it has taken over, as the functions that were made before then reach it. */
export interface Heir {
  bound(prototype: Prototype): WasmFunction | DlError;
  pointer(prototype: Prototype, address: number): WasmFunction;
}

export interface LiveCallback extends Implemented {
  prototype: Prototype;
  target: WasmFunction;
}

export type ExitHandler = [object: number, slot: number, argument?: number, dsoHandle?: number];

export type Process = ReturnType<typeof createProcess>;

/** `modules` has each object's module under its id. */
export function createProcess(
  plan: Plan,
  modules: WebAssembly.Module[],
  options: StartOptions,
  platform: Pick<Platform, "beforeExit">,
) {
  const { pages, slots, stack } = plan;
  const space = new Space(memoryOf(pages));
  const stackPointer = new WebAssembly.Global({ value: "i32", mutable: true }, stack[0]);
  /** Each object's exports, by its id. */
  const exports: WebAssembly.Exports[] = [];
  const added: Additions = {};
  /** As in `Status`. */
  const status = { checks: 0, error: null, fatal: null as Error | null };

  const calls = {
    callouts: 0,
    fibers: new Set<Fiber>(),
    stacks: { checked: (target: WasmFunction) => target },

    call(target: WasmFunction, args: unknown[]): unknown {
      const pointer = stackPointer.value;
      if (status.fatal) throw status.fatal;
      try {
        return target(...args);
      } catch (error) {
        throw calls.recover(error, pointer);
      }
    },

    recover(thrown: unknown, pointer = stack[0]): unknown {
      if (stackPointer.value < 0 && thrown instanceof WebAssembly.RuntimeError)
        thrown.message += ": the stack overflowed: raise `stackSize`";
      stackPointer.value = pointer;
      return added.explain?.(thrown) ?? added.uncover?.(thrown) ?? thrown;
    },

    callout:
      <A extends unknown[], R>(target: (...args: A) => R) =>
      (...args: A): R => {
        calls.callouts++;
        status.checks++;
        try {
          const result = target(...args);
          if (status.fatal) throw status.fatal;
          return result;
        } catch (error) {
          throw added.carry?.(error) ?? error;
        } finally {
          calls.callouts--;
          status.checks--;
        }
      },
  };

  return {
    plan,
    modules,
    options,
    platform,
    space,
    arena: createArena(space),
    table: new WebAssembly.Table({ element: "anyfunc", initial: slots[0], maximum: slots[1] }),
    stackPointer,
    exports,
    added,
    status,
    calls,
    follower: { refresh() {} },
    flusher: { schedule() {} },
    callbacks: new Map<number, LiveCallback>(),
    /** Oldest first. */
    exitHandlers: [] as ExitHandler[],
    /** Stands for all of the objects, which stop being live when the linker takes over. */
    owner: { live: true, path: "the prelinked object" },
    heir: null as Heir | null,

    function: ([object, ordinal]: [...Exported, ...unknown[]]): WasmFunction =>
      (exports[object][FUNCTIONS_EXPORT] as WebAssembly.Table)?.get(ordinal) ?? exports[object][ordinal],

    /** From now on, every call throws `error`. */
    end(error: Error): Error {
      status.checks++;
      status.fatal ??= error;
      return error;
    },
  };
}

function memoryOf([initial, maximum]: Plan["pages"]): WebAssembly.Memory {
  try {
    return new WebAssembly.Memory({ initial, maximum });
  } catch {
    throw noRoom(initial * PAGE_SIZE);
  }
}
