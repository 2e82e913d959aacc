// What the rest of the host knows of `checkHeap`. The checker is in debug/heap/, which only that option imports.

import type { Leak, LeakOptions } from "../api/leak.js";
import type { Heap } from "./heap.js";
import type { Instance } from "./instance.js";

type Lender = Pick<Heap, "allocate" | "release">;

export interface HeapCheck {
  /**
   * Connects a new instance, or its twin, before any of its code runs. `isRestored` means that a checkpoint is
   * about to overwrite the memory and the instance's globals.
   */
  adopt(instance: Instance, exports: WebAssembly.Exports, isRestored?: boolean): void;
  /** Looks at every block, and throws a `HeapError` if one is damaged. */
  verify(): void;
  leaks(options: LeakOptions): Leak[];
  /** Gives a lender whose blocks are checked when they are released. Scratch memory would escape the check. */
  guard(lender: Lender): Lender & { scratch: null };
}
