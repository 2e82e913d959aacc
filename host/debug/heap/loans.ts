// The strings, buffers and structs that typed calls copy into the guest's memory. They are not from `malloc`, but
// a guest overruns them just as easily, so each gets guards.

import { FRONT_GUARD, PATTERN, REAR_GUARD } from "../../../abi/heap.js";
import type { Heap } from "../../runtime/heap.js";
import type { Space } from "../../runtime/space.js";
import { HeapError } from "../../support/errors.js";
import { mendPattern } from "./blocks.js";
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
        const address = lender.allocate(FRONT_GUARD + size + REAR_GUARD) + FRONT_GUARD;
        space.bytes(address - FRONT_GUARD, FRONT_GUARD).fill(PATTERN);
        space.bytes(address + size, REAR_GUARD).fill(PATTERN);
        sizes.set(address, size);
        return address;
      },
      release(address, given) {
        const size = sizes.get(address);
        const offset = size === undefined ? null : mendPattern(space, address, size, size + REAR_GUARD);
        sizes.delete(address);
        lender.release(address - FRONT_GUARD, FRONT_GUARD + given + REAR_GUARD);
        if (offset !== null) throw new HeapError(strayWrite(offset, `the ${size} bytes that the host lent`));
      },
    };
  }
}
