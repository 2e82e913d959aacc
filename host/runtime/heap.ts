import type { Space } from "./space.js";

/** The memory in which a function expects its strings and buffers, and the way to get some of it. */
export interface Heap {
  space: Space;
  allocate(size: number): number;
  release(address: number, size: number): void;
  /** Null where strings are C's. */
  putString: ((text: string) => number) | null;
  getString(address: number): string;
}

/** Memory for the arguments of calls that end in the order opposite to that in which they began. */
export interface Scratch {
  next: number;
  end: number;
}
