// Makes, finds and checks blocks. abi/heap.ts has their layout.

import { Field, FRONT_GUARD, HEADER_SIZE, PATTERN, REAR_GUARD, State } from "../../abi/heap";
import { hasThreads, heap } from "./host";

export const ALIGNMENT: u32 = 16;
const PATTERNS: u64 = (u64.MAX_VALUE / 0xff) * PATTERN;
/** Up to this many bytes, a loop is quicker than the engine's `memory.fill`. */
const SHORT_FILL: u32 = 256;

export function field(address: u32, offset: Field): u32 {
  return load<u32>(address - HEADER_SIZE + offset);
}

export function setField(address: u32, offset: Field, value: u32): void {
  store<u32>(address - HEADER_SIZE + offset, value);
}

/** Whether the memory goes on to `end`. A thread learns that another has grown it only by growing it too. */
export function reaches(end: u64): bool {
  return end <= (<u64>memory.size()) << 16 || end <= (<u64>memory.grow(0)) << 16;
}

function hashOf(address: u32): u32 {
  return address * 0x9e3779b1;
}

function checksumOf(address: u32): u32 {
  const sizes = (field(address, Field.Size) * 0x85ebca6b) ^ field(address, Field.Capacity);
  return (
    (sizes * 0x2545f491) ^ ((field(address, Field.Heap) + address) * 0xc2b2ae35) ^ field(address, Field.Start)
  );
}

/** Nobody can find the block until it is sealed. */
export function create(address: u32, size: u32, capacity: u32, start: u32): void {
  setField(address, Field.Capacity, capacity);
  setField(address, Field.Heap, heap);
  setField(address, Field.Start, start);
  fill(address - FRONT_GUARD, FRONT_GUARD);
  resize(address, size);
}

/** Moves the rear guard. */
export function resize(address: u32, size: u32): void {
  setField(address, Field.Size, size);
  setField(address, Field.Checksum, checksumOf(address));
  fill(address + size, REAR_GUARD);
}

export function seal(address: u32, state: State): void {
  if (hasThreads) atomic.store<u32>(address - HEADER_SIZE + Field.Seal, hashOf(address) ^ state);
  else setField(address, Field.Seal, hashOf(address) ^ state);
}

/** Any number may be given. It is `None` unless an intact header precedes it. */
export function stateOf(address: u32): State {
  if (address % ALIGNMENT || address < <u32>HEADER_SIZE || !reaches(address)) return State.None;
  const sealed = hasThreads
    ? atomic.load<u32>(address - HEADER_SIZE + Field.Seal)
    : field(address, Field.Seal);
  const state = <i32>(sealed ^ hashOf(address));
  const isSeal = state == State.InUse || state == State.Freed || state == State.Changing;
  if (!isSeal || field(address, Field.Checksum) != checksumOf(address)) return State.None;
  return reaches(<u64>address + field(address, Field.Capacity) + REAR_GUARD) ? state : State.None;
}

/** Claims a block if it is in use in this heap. Of two threads that free a block at once, only one succeeds. */
export function take(address: u32): bool {
  if (stateOf(address) != State.InUse || field(address, Field.Heap) != heap) return false;
  const inUse = hashOf(address) ^ State.InUse;
  return (
    !hasThreads ||
    atomic.cmpxchg<u32>(address - HEADER_SIZE + Field.Seal, inUse, hashOf(address) ^ State.Changing) == inUse
  );
}

/** Fills the caller's bytes with the pattern. */
export function poison(address: u32): void {
  fill(address, field(address, Field.Size));
}

/** It may write up to 7 bytes more, which must be those of a guard. */
function fill(start: u32, size: u32): void {
  if (size > SHORT_FILL) memory.fill(start, <u8>PATTERN, size);
  else for (let at: u32 = 0; at < size; at += 8) store<u64>(start + at, PATTERNS);
}

/** `size` is at least 8. */
function holdsPattern(start: u32, size: u32): bool {
  let difference = load<u64>(start + size - 8) ^ PATTERNS;
  for (let at: u32 = 0; at < size - 8; at += 8) difference |= load<u64>(start + at) ^ PATTERNS;
  return difference == 0;
}

export function isIntact(address: u32, state: State): bool {
  const size = field(address, Field.Size);
  if (state == State.Freed) return holdsPattern(address - FRONT_GUARD, FRONT_GUARD + size + REAR_GUARD);
  return holdsPattern(address - FRONT_GUARD, FRONT_GUARD) && holdsPattern(address + size, REAR_GUARD);
}

/** The lowest block above `address` that is in use or freed, or 0. The search starts from 0. */
export function nextBlock(address: u32): u32 {
  const end = (<u64>(address ? memory.size() : memory.grow(0))) << 16;
  for (let at = <u64>max(address + ALIGNMENT, <u32>HEADER_SIZE); at < end; at += ALIGNMENT) {
    const state = <i32>(field(<u32>at, Field.Seal) ^ hashOf(<u32>at));
    if ((state == State.InUse || state == State.Freed) && stateOf(<u32>at) == state) return <u32>at;
  }
  return 0;
}
