import type { Space } from "./space.js";

/** The memory in which a function expects its strings and buffers, and the way to get some of it. */
export interface Heap {
  space: Space;
  allocate(size: number): number;
  release(address: number): void;
  putString(text: string): number;
  getString(address: number): string;
}
