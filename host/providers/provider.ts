// A provider is what the linker supplies for one library or toolchain. It describes itself, and neither
// the core nor the runtime knows it by name. docs/architecture.md says how to add one.

import type { Convention } from "../../abi/protocol.js";
import type { Candidate } from "../files/files.js";
import type { ObjectReader } from "../fs/host-calls.js";
import type { Heap } from "../runtime/heap.js";
import type { Instance, WasmFunction } from "../runtime/instance.js";
import type { Space } from "../runtime/space.js";
import type { StoredState } from "../runtime/supply.js";
import type { Thread } from "../runtime/thread.js";
import type { Maybe } from "../support/steps.js";

/** The object that has imported a function. Each importer gets a function of its own. */
export interface Caller {
  /** `HOST_CALLER` when the function is reached through a pointer. */
  id: number;
  instance: Instance | null;
  /** The name and the type that it is imported with. */
  name: string;
  type: string;
}

export type GuestFunction =
  | ((caller: Caller, ...args: number[]) => unknown)
  /** A function that may return a promise if `canWait` is true; the guest is then suspended. */
  | { waits(caller: Caller, canWait: boolean, ...args: number[]): Maybe<unknown> }
  /** It is a wasm function already. */
  | { wasm: unknown };

/**
 * Each key is a wasm type, a space and a name: `"ii>i dlopen"` takes two i32s and returns one. The letters are
 * i for i32, j for i64, f for f32 and d for f64. A fallback may also be a pattern: `"* invoke_*"` is any type,
 * and any name that starts with `invoke_`.
 */
export type GuestFunctions = Record<string, GuestFunction>;

/**
 * Every field is optional. Where two providers give a function the same key, in whichever field, or both have
 * `adapt`, `guestFiles` or `setAside`, the later one's is used.
 */
export interface Provider {
  /** These outrank every object's definitions. */
  reserved?: GuestFunctions;
  /** These are used where no object and no host function defines the name. */
  fallbacks?: GuestFunctions;
  /** `reserved` and `fallbacks` serve shared objects. These serve ordinary modules, which have their own memory. */
  moduleReserved?: GuestFunctions;
  moduleFallbacks?: GuestFunctions;
  /** The names by which the core recognises this toolchain's objects. */
  conventions?: Partial<Record<Convention, string[]>>;
  /** How strings and buffers get into an ordinary module of this toolchain; null for any other module. */
  heapOf?(instance: Instance, space: Space): Heap | null;
  /** A function of `type`, for a caller that passes each i64 as two i32s. */
  split?(type: string, target: WasmFunction): WasmFunction;
  /** Edits a file once it has been verified and before the core reads it, or refuses it with a `Miss`. */
  adapt?(file: Candidate): Candidate;
  /** Reads one of the guest's files, where the linker cannot reach them itself. Null if there is none. */
  guestFiles?: ObjectReader;
  /**
   * Called when a suspended call gives way to another on the same thread. It clears the per-thread state that each
   * call must have to itself, and returns the function that puts that state back.
   */
  setAside?(): () => void;
  /**
   * For checkpoints: `save` returns a cloneable copy of the provider's state, and `restore` gives it to a new
   * one.
   */
  save?(): unknown;
  restore?(saved: unknown): void;
  /** For images. An optional provider must have this, even if it has no state. */
  stored?: StoredState;
  /** The guest's current directory, if the provider keeps that. Null if it does not. */
  workingDirectory?(): string | null;
  /** Called with each error that propagates from guest code to the host. It may return a replacement. */
  explain?(error: unknown): Error | undefined;
}

/** Called once for each thread, so a provider's state is its thread's. */
export type ProviderFactory = (thread: Thread) => Provider;
