import { PAGE_SIZE } from "../../abi/protocol.js";
import type { Space } from "../runtime/space.js";
import { DlError } from "../support/errors.js";

const SMALLEST_BLOCK = 16;

export const noRoom = (size: number) => new DlError("LIMIT", `there is no room for ${size} bytes`);

/**
 * The player's own allocator, since a trimmed libc may have no `malloc`. It grows the memory for itself, as the
 * linker does, which inherits its pages and its blocks. Each block's size is a power of two.
 */
export function createArena(space: Space) {
  /** The addresses of the free blocks, by their size. */
  const spare: Record<number, number[]> = {};
  const sizes = new Map<number, number>();
  const chunks: [start: number, end: number][] = [];
  let [next, end] = [0, 0];

  function fresh(size: number): number {
    if (size > end - next) {
      const pages = Math.ceil(size / PAGE_SIZE);
      const first = space.grow(pages);
      if (first < 0) throw noRoom(size);
      [next, end] = [first * PAGE_SIZE, (first + pages) * PAGE_SIZE];
      chunks.push([next, end]);
    }
    next += size;
    return next - size;
  }

  return {
    /** The size of each block that is in use, by its address. */
    sizes,
    /** The runs of pages that it has grown the memory by, in order. */
    chunks,

    allocate(wanted: number): number {
      let size = SMALLEST_BLOCK;
      while (size < wanted) size *= 2;
      spare[size] ??= [];
      const address = spare[size].pop() ?? fresh(size);
      sizes.set(address, size);
      return address;
    },

    /** False if the address is not one of the arena's blocks. */
    release(address: number): boolean {
      spare[sizes.get(address) ?? 0]?.push(address);
      return sizes.delete(address);
    },
  };
}
