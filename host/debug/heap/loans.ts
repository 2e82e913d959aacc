// The strings, buffers and structs that typed calls copy into the guest's memory. They are not from `malloc`, but
// a guest overruns them just as easily, so each gets guards.

import type { Heap } from "../../runtime/heap.js";
import type { Space } from "../../runtime/space.js";
import { HeapError } from "../../support/errors.js";
import { REAR_GUARD as GUARD, PATTERN } from "./blocks.js";
import { strayWrite } from "./reports.js";

type Lender = Pick<Heap, "allocate" | "release">;

export class Loans {
  /** By address. Those that were made before a checkpoint are not known after a reset. */
  readonly sizes = new Map<number, number>();

  constructor(private readonly space: Space) {}

  guard(lender: Lender): Lender {
    const { space, sizes } = this;
    return {
      allocate(size) {
        const address = lender.allocate(size + 2 * GUARD) + GUARD;
        for (const guard of [address - GUARD, address + size]) space.bytes(guard, GUARD).fill(PATTERN);
        sizes.set(address, size);
        return address;
      },
      release: (address, given) => {
        const size = sizes.get(address);
        const offset = size === undefined ? null : this.#damageOf(address, size);
        sizes.delete(address);
        lender.release(address - GUARD, given + 2 * GUARD);
        if (offset !== null) throw new HeapError(strayWrite(offset, `the ${size} bytes that the host lent`));
      },
    };
  }

  #damageOf(address: number, size: number): number | null {
    const isChanged = (byte: number) => byte !== PATTERN;
    const after = this.space.bytes(address + size, GUARD).findIndex(isChanged);
    const before = this.space.bytes(address - GUARD, GUARD).findLastIndex(isChanged);
    return after >= 0 ? size + after : before >= 0 ? before - GUARD : null;
  }
}
