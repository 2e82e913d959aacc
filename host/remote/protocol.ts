// What a worker and its host can ask of each other, whether the worker is a thread or a sandbox.
// `LinkerMethods` in methods.ts is the rest of what the worker serves.

import type { Progress, TraceEvent } from "../api/options.js";
import type { Accesses } from "../ffi/memory.js";
import type { Signature, ValueType } from "../ffi/types.js";
import type { Locker } from "../fs/lock-table.js";
import type { Outcome } from "../messages/wire.js";
import type { Maybe } from "../support/steps.js";

/** A function pointer that has come out of a worker, and what it led to then. */
export interface PointerToken {
  address: number;
  /** What the core's `ownerOfSlot` gave. */
  owner: number;
  /** In a sandbox: see `Stamps`. */
  stamp?: number;
}

/** A guest function to call: the id under which the worker has bound it, or a function pointer. */
export type Callee = number | { pointer: PointerToken; name: string; signature: Signature };

/** A call's result, and what has become of each box and buffer among its arguments. */
export type Returned = [result: unknown, changes: unknown[]];

/** Identifies a load for its cancellation and progress messages. `reports` is true if progress is wanted. */
export interface LoadTicket {
  id: number;
  reports: boolean;
}

/**
 * The worker's methods for typed values. `pointers` are the function pointers among the values, which are
 * refused if their objects have been unloaded.
 */
export interface TypedMethods {
  call(callee: Callee, args: unknown[], pointers: PointerToken[]): Maybe<Returned>;
  /** `call`, made while the guest waits for the host. It cannot be suspended. */
  callNow(callee: Callee, args: unknown[], pointers: PointerToken[]): Maybe<Returned>;
  /** Runs a memory method in the process's memory, or in that of a handle's object. */
  access(handle: number | null, method: keyof Accesses, args: unknown[], pointers: PointerToken[]): unknown;
  /** Throws unless `access` would accept the handle. */
  checkMemory(handle: number): void;
  functionAt(address: number, signature: Signature): PointerToken;
  keep(type: ValueType, value: unknown, pointers: PointerToken[]): { id: number; address: number };
  dropValue(id: number): void;
  /** Gives a host function a table slot, and returns the slot. */
  addCallback(lent: number, signature: Signature): number;
  removeCallback(lent: number): void;
}

/** The host's methods that run the user's typed functions. Each answers as visits.ts describes. */
export interface VisitMethods {
  lent(id: number, args: unknown[]): Maybe<string>;
  typedImport(module: string, name: string, args: unknown[]): Maybe<string>;
  callback(slot: number, args: unknown[]): Maybe<string>;
  resume(visit: number, outcome: Outcome): Maybe<string>;
  /** The worker has gone on without the answer to its latest question. */
  leave(): void;
}

/** All the methods that the host serves to any worker. */
export interface HostMethods extends VisitMethods {
  import(module: string, name: string, args: unknown[]): unknown;
  read(size: number): Uint8Array | string;
  unread(): number | null;
  write(fd: 1 | 2, bytes: Uint8Array): Maybe<string | undefined>;
  trace(event: TraceEvent): void;
  progress(load: number, progress: Progress): void;
  lock: Locker;
  guestPath(path: string): string | null;
  guestFile(path: string, most: number): Uint8Array | number | null;
  wasi(name: string, args: (number | bigint)[]): unknown;
}
