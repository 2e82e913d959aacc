// The layout of a checked block, and every access to one.
//
//   │ seal … │ who allocated │ who freed │ guard │ the caller's bytes │ guard │ room to grow │
//   ▲ header                                     ▲ address
//
// The guards hold `PATTERN`, and so do the caller's bytes once they are freed. A seal is a hash of the block's
// address and state. So no table lists the blocks, threads share no lock, and a checkpoint needs only the memory:
// `free` knows a block by its seal, and a search of the memory for seals finds them all.

import type { Space } from "../../runtime/space.js";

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
  /** Where the first byte that should not have changed is, counted from the block's address. */
  offset: number;
}

export enum State {
  None = 0,
  InUse = 0x5bd1e995,
  Freed = 0x27d4eb2f,
  /** A thread is changing the block, so others must not judge its bytes. */
  Changing = 0x165667b1,
}

/** The words of a header. Its size is a multiple of `ALIGNMENT`. */
enum Field {
  Seal,
  Checksum,
  Size,
  Capacity,
  Heap,
  /** What libc's own `malloc` gave. It is lower than the header if the block has a large alignment. */
  Start,
  Allocated,
  Freed = Allocated + 9,
  Guard = Freed + 9,
  End = Guard + 4,
}

/** The most frames that a block remembers of a call. */
export const TRACE_LENGTH = Field.Freed - Field.Allocated;
export const ALIGNMENT = 16;
export const HEADER_SIZE = Field.End * 4;
const FRONT_GUARD = (Field.End - Field.Guard) * 4;
export const REAR_GUARD = 32;
/** A pointer that is read from a freed block leads outside memory, so its use traps. */
export const PATTERN = 0xfd;
const PATTERN_WORD = 0xfdfdfdfd | 0;
/** Up to this many words, a loop is quicker than a call of `fill`. */
const SHORT_FILL = 48;
/** How often damage must be seen before it is believed, where other threads may be reusing the block. */
const SIGHTINGS = 3;

const hashOf = (address: number) => Math.imul(address, 0x9e3779b1);
const headerOf = (address: number) => (address >>> 2) - Field.End;
/** The index of the word after a block's rear guard. */
const endOf = (address: number, size: number) => (address + size + 3 + REAR_GUARD) >>> 2;

/** One thread's access to the blocks of all heaps. Addresses and sizes are unsigned. */
export class Blocks {
  words = new Int32Array();
  bytes = new Uint8Array();
  readonly #shared: boolean;

  constructor(private readonly space: Space) {
    this.#shared = space.shared;
  }

  /** Makes the views reach an address if the memory does. It may have grown, here or on another thread. */
  reach(address: number): void {
    if (address >>> 2 >= this.words.length) this.#refresh();
  }

  #refresh(): void {
    this.space.refresh();
    this.words = new Int32Array(this.space.memory.buffer);
    this.bytes = new Uint8Array(this.words.buffer);
  }

  /** Makes a block of what libc has given. Nobody can find it until it is sealed. */
  create(address: number, size: number, capacity: number, heap: number, start: number): void {
    this.reach(address + capacity + REAR_GUARD - 1);
    const { words } = this;
    const header = headerOf(address);
    words[header + Field.Capacity] = capacity;
    words[header + Field.Heap] = heap;
    words[header + Field.Start] = start;
    this.#fill(header + Field.Guard, header + Field.End);
    this.resize(address, size);
  }

  /** Moves the rear guard. */
  resize(address: number, size: number): void {
    const { words, bytes } = this;
    const header = headerOf(address);
    words[header + Field.Size] = size;
    words[header + Field.Checksum] = this.#checksum(header);
    for (let at = address + size; at & 3; at++) bytes[at] = PATTERN;
    this.#fill((address + size + 3) >>> 2, endOf(address, size));
  }

  #checksum(header: number): number {
    const { words } = this;
    const sizes = Math.imul(words[header + Field.Size], 0x85ebca6b) ^ words[header + Field.Capacity];
    const place = Math.imul(words[header + Field.Heap] + header, 0xc2b2ae35) ^ words[header + Field.Start];
    return Math.imul(sizes, 0x2545f491) ^ place;
  }

  seal(address: number, state: State): void {
    if (this.#shared) Atomics.store(this.words, headerOf(address), hashOf(address) ^ state);
    else this.words[headerOf(address)] = hashOf(address) ^ state;
  }

  /** Any number may be given. It is `None` unless an intact header precedes it. */
  stateOf(address: number): State {
    if (address & (ALIGNMENT - 1) || address < HEADER_SIZE) return State.None;
    this.reach(address);
    const header = headerOf(address);
    if (header + Field.End >= this.words.length) return State.None;
    const state = (this.#shared ? Atomics.load(this.words, header) : this.words[header]) ^ hashOf(address);
    const isSeal = state === State.InUse || state === State.Freed || state === State.Changing;
    if (!isSeal || this.words[header + Field.Checksum] !== this.#checksum(header)) return State.None;
    this.reach(address + this.capacityOf(address) + REAR_GUARD - 1);
    return state;
  }

  /** Claims a block if it is in use in this heap. Of two threads that free a block at once, only one succeeds. */
  take(address: number, heap: number): boolean {
    if (this.stateOf(address) !== State.InUse || this.heapOf(address) !== heap) return false;
    if (!this.#shared) return true;
    const [seal, changing] = [hashOf(address) ^ State.InUse, hashOf(address) ^ State.Changing];
    return Atomics.compareExchange(this.words, headerOf(address), seal, changing) === seal;
  }

  sizeOf(address: number): number {
    return this.words[headerOf(address) + Field.Size] >>> 0;
  }

  capacityOf(address: number): number {
    return this.words[headerOf(address) + Field.Capacity] >>> 0;
  }

  heapOf(address: number): number {
    return this.words[headerOf(address) + Field.Heap];
  }

  startOf(address: number): number {
    return this.words[headerOf(address) + Field.Start] >>> 0;
  }

  /** The index of the words that say who allocated a block, or who freed it. */
  traceAt(address: number, state: State.InUse | State.Freed): number {
    return headerOf(address) + (state === State.InUse ? Field.Allocated : Field.Freed);
  }

  /** Fills the caller's bytes with the pattern. */
  poison(address: number): void {
    this.#fill(address >>> 2, (address + this.sizeOf(address) + 3) >>> 2);
  }

  #fill(from: number, to: number): void {
    const { words } = this;
    if (to - from > SHORT_FILL) words.fill(PATTERN_WORD, from, to);
    else for (let at = from; at < to; at++) words[at] = PATTERN_WORD;
  }

  #holdsPattern(from: number, to: number): boolean {
    const { words } = this;
    let difference = 0;
    for (let at = from; at < to; at++) difference |= words[at] ^ PATTERN_WORD;
    return difference === 0;
  }

  isIntact(address: number, state: State): boolean {
    const size = this.sizeOf(address);
    const [guard, end] = [headerOf(address) + Field.Guard, endOf(address, size)];
    if (state === State.Freed) return this.#holdsPattern(guard, end);
    for (let at = address + size; at & 3; at++) if (this.bytes[at] !== PATTERN) return false;
    return this.#holdsPattern(guard, address >>> 2) && this.#holdsPattern((address + size + 3) >>> 2, end);
  }

  /** Describes a block that is not intact, and restores its pattern so that the fault is reported once. */
  mend(address: number, state: State): Damage {
    const { bytes } = this;
    const block = this.read(address, state);
    const [first, end] = [state === State.Freed ? 0 : block.size, endOf(address, block.size) * 4];
    const isChanged = (byte: number) => byte !== PATTERN;
    const after = bytes.subarray(address + first, end).findIndex(isChanged);
    const before = bytes.subarray(address - FRONT_GUARD, address).findLastIndex(isChanged);
    bytes.fill(PATTERN, address + first, end).fill(PATTERN, address - FRONT_GUARD, address);
    return { block, offset: after >= 0 ? first + after : before - FRONT_GUARD };
  }

  read(address: number, state: State): Block {
    const traceOf = (event: State.InUse | State.Freed): Trace => {
      const trace: Trace = [];
      for (let at = this.traceAt(address, event); trace.length < TRACE_LENGTH && this.words[at]; at++)
        trace.push(this.words[at] >>> 0);
      return trace;
    };
    return {
      address,
      size: this.sizeOf(address),
      heap: this.heapOf(address),
      allocated: traceOf(State.InUse),
      freed: state === State.Freed ? traceOf(State.Freed) : null,
    };
  }

  /** Like `mend`, for a block that the thread has not taken. Null if it is intact, or has changed hands. */
  inspect(address: number, state: State): Damage | null {
    for (let seen = 0; seen < SIGHTINGS; seen++)
      if (this.isIntact(address, state) || this.stateOf(address) !== state) return null;
    return this.mend(address, state);
  }

  /** Visits the blocks that are in use or freed, from the lowest address up. */
  each(visit: (address: number, state: State) => void): void {
    this.#refresh();
    const { words } = this;
    for (let address = HEADER_SIZE, end = words.length * 4; address < end; address += ALIGNMENT) {
      const state = words[headerOf(address)] ^ hashOf(address);
      if ((state === State.InUse || state === State.Freed) && this.stateOf(address) === state)
        visit(address, state);
    }
  }
}
