// Reads checked blocks for reports. abi/heap.ts has their layout.

import {
  Field,
  FRAME_SIZE,
  FRONT_GUARD,
  HEADER_SIZE,
  PATTERN,
  REAR_GUARD,
  State,
  TRACE_LENGTH,
} from "../../../abi/heap.js";
import type { Space } from "../../runtime/space.js";
import type { Inspector } from "./allocator.js";

/** The numbers of call sites, innermost first. */
export type Trace = number[];

/** A copy of a header. */
export interface Block {
  address: number;
  size: number;
  /** The id of the libc whose heap it is in. */
  heap: number;
  allocated: Trace;
  /** Null while it is in use. */
  freed: Trace | null;
}

export interface Damage {
  block: Block;
  /** Where the nearest byte that should not have changed is, counted from the block's address. */
  offset: number;
}

/** How often damage must be seen before it is believed, since other threads may be reusing the block. */
const SIGHTINGS = 3;

/**
 * The offset from `address` of the first changed byte from `from` up to `to`, or else of the last one in the
 * guard before the address. Null if all hold the pattern, as they do afterwards.
 */
export function mendPattern(space: Space, address: number, from: number, to: number): number | null {
  const [before, after] = [
    space.bytes(address - FRONT_GUARD, FRONT_GUARD),
    space.bytes(address + from, to - from),
  ];
  const isChanged = (byte: number) => byte !== PATTERN;
  const [last, first] = [before.findLastIndex(isChanged), after.findIndex(isChanged)];
  before.fill(PATTERN);
  after.fill(PATTERN);
  return first >= 0 ? from + first : last >= 0 ? last - FRONT_GUARD : null;
}

/** One thread's access to the blocks of all heaps. Addresses are unsigned. */
export class Blocks {
  /** Any allocator will do. There is none until a libc has been loaded, and then there are no blocks. */
  inspector: Inspector | null = null;

  constructor(private readonly space: Space) {}

  stateOf(address: number): State {
    return this.inspector?.stateOf(address) ?? State.None;
  }

  field(address: number, field: Field): number {
    return this.space.load(address - HEADER_SIZE + field);
  }

  /** A write before a block may have changed the pointer. */
  #traceAt(address: number, field: Field): Trace {
    const start = this.field(address, field);
    if (start >= this.space.size) this.space.refresh();
    if (start === 0 || start + TRACE_LENGTH * FRAME_SIZE > this.space.size) return [];
    return Array.from({ length: TRACE_LENGTH }, (_, depth) =>
      this.space.load(start + depth * FRAME_SIZE),
    ).filter(Boolean);
  }

  read(address: number, state: State): Block {
    return {
      address,
      size: this.field(address, Field.Size),
      heap: this.field(address, Field.Heap),
      allocated: this.#traceAt(address, Field.Allocated),
      freed: state === State.Freed ? this.#traceAt(address, Field.Freed) : null,
    };
  }

  /** Describes a block that is not intact, and restores its pattern so that the fault is reported once. */
  #mend(address: number, state: State): Damage {
    const block = this.read(address, state);
    const from = state === State.Freed ? 0 : block.size;
    return { block, offset: mendPattern(this.space, address, from, block.size + REAR_GUARD) ?? from };
  }

  /** For a block that the allocator has found damaged. libc's own records may be too, so it never gets the block back. */
  abandon(address: number, state: State): Damage {
    this.inspector?.seal(address, State.None);
    return this.#mend(address, state);
  }

  /** Null if the block is intact, or if another thread has taken it meanwhile. */
  inspect(address: number, state: State): Damage | null {
    for (let seen = 0; seen < SIGHTINGS; seen++)
      if (this.inspector?.isIntact(address, state) || this.stateOf(address) !== state) return null;
    return this.#mend(address, state);
  }

  /** Visits the blocks that are in use or freed, from the lowest address up. */
  each(visit: (address: number, state: State) => void): void {
    const next = (address: number) => (this.inspector?.nextBlock(address) ?? 0) >>> 0;
    for (let address = next(0); address !== 0; address = next(address)) {
      const state = this.stateOf(address);
      if (state === State.InUse || state === State.Freed) visit(address, state);
    }
  }
}
