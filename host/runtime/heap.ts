import type { Space } from "./space.js";

/** The memory in which a function expects its strings and buffers, and the way to get some of it. */
export interface Heap {
  space: Space;
  allocate(size: number): number;
  release(address: number, size: number): void;
  /** Allocates a string in the module's own format. Null if the module uses C strings. */
  putString: ((text: string) => number) | null;
  getString(address: number): string;
}

/**
 * A stack-like area for the arguments of calls. The calls that use it must end in last-in, first-out order.
 */
export interface Scratch {
  next: number;
  end: number;
}
