// The checked `malloc` and its family, on top of one libc's own `malloc` and `free`. This is no part of the core:
// it is a small module that works in process memory. So it may have no static data, and may allocate nothing.

import { During, Field, HEADER_SIZE, REAR_GUARD, State } from "../../abi/heap";
import {
  ALIGNMENT,
  create,
  field,
  isIntact,
  poison,
  reaches,
  resize,
  seal,
  setField,
  stateOf,
  take,
} from "./blocks";
import { damaged, lost, misused, uncheckedFree, uncheckedMalloc } from "./host";
import { admit, exchange, SLOTS } from "./quarantine";
import { hasTables } from "./tables";
import { currentTrace } from "./traces";

export { isIntact, nextBlock, seal, stateOf } from "./blocks";

const EINVAL = 28;
const ENOMEM = 48;
/** No heap has room for this. Asking libc for it sets `errno`. */
const TOO_LARGE: u64 = u32.MAX_VALUE;
/** `realloc` always moves a block of up to this size, which exposes pointers to the old one. */
const ALWAYS_MOVED: u32 = 1024;

export function malloc(size: u32): u32 {
  return allocate(size, size, ALIGNMENT, During.Malloc);
}

export function free(address: u32): void {
  if (!address) return;
  receive(address, During.Free);
  retire(address, During.Free);
}

export function calloc(count: u32, each: u32): u32 {
  const size = <u32>min(<u64>count * each, TOO_LARGE);
  const address = allocate(size, size, ALIGNMENT, During.Calloc);
  if (address) memory.fill(address, 0, size);
  return address;
}

export function realloc(address: u32, size: u32): u32 {
  if (!address) return allocate(size, size, ALIGNMENT, During.Realloc);
  receive(address, During.Realloc);
  const old = field(address, Field.Size);
  const capacity = field(address, Field.Capacity);
  if (size <= ALWAYS_MOVED || size > capacity || size < capacity / 2) {
    // The old block stays the guest's if there is no room for a new one, or if that search finds a fault.
    seal(address, State.InUse);
    // With room to spare, a block that grows by small steps is not copied at each.
    const creeps = size > ALWAYS_MOVED && size > old && size - old < old / 4;
    let moved = creeps ? allocate(size, <u64>size + size / 4, ALIGNMENT, During.Realloc) : 0;
    if (!moved) moved = allocate(size, size, ALIGNMENT, During.Realloc);
    if (!moved && size > capacity) return 0;
    receive(address, During.Realloc);
    if (moved) {
      memory.copy(moved, address, min(old, size));
      retire(address, During.Realloc);
      return moved;
    }
  }
  resize(address, size);
  publish(address, State.InUse, currentTrace());
  return address;
}

/** As in libc, the alignment is rounded up to a power of two. */
export function aligned_alloc(alignment: u32, size: u32): u32 {
  return allocate(size, size, (<u64>1) << (32 - clz(max(alignment, ALIGNMENT) - 1)), During.AlignedAlloc);
}

export function posix_memalign(result: u32, alignment: u32, size: u32): i32 {
  if (alignment < 4 || popcnt(alignment) != 1) return EINVAL;
  const address = allocate(size, size, max(alignment, ALIGNMENT), During.PosixMemalign);
  if (!address) return ENOMEM;
  store<u32>(result, address);
  return 0;
}

export function malloc_usable_size(address: u32): u32 {
  if (!address) return 0;
  if (stateOf(address) != State.InUse) misused(address, During.UsableSize);
  return field(address, Field.Size);
}

function allocate(size: u32, capacity: u64, alignment: u64, during: During): u32 {
  const total = min(alignment - ALIGNMENT + capacity + HEADER_SIZE + REAR_GUARD, TOO_LARGE);
  const trace = currentTrace();
  const start = trace ? uncheckedMalloc(<u32>total) : 0;
  if (!start && total < TOO_LARGE && drain(during)) return allocate(size, capacity, alignment, during);
  if (!start || !reaches(total + start)) return 0;
  const address = (start + HEADER_SIZE + <u32>alignment - 1) & ~(<u32>alignment - 1);
  create(address, size, <u32>capacity, start);
  publish(address, State.InUse, trace);
  return address;
}

/** Notes who has put a block in a state, and lets others see that. */
function publish(address: u32, state: State, trace: u32): void {
  setField(address, state == State.InUse ? Field.Allocated : Field.Freed, trace);
  seal(address, state);
}

/** Checks a block that the guest gives up. */
function receive(address: u32, during: During): void {
  if (!take(address)) misused(address, during);
  if (!isIntact(address, State.InUse)) damaged(address, State.InUse, during);
}

function retire(address: u32, during: During): void {
  const held = address - HEADER_SIZE - field(address, Field.Start) + field(address, Field.Capacity);
  poison(address);
  publish(address, State.Freed, currentTrace());
  const leaving = hasTables() ? admit(address, held) : address;
  if (leaving) giveBack(leaving, during);
}

function giveBack(address: u32, during: During): void {
  if (stateOf(address) != State.Freed) lost(address, during);
  if (!isIntact(address, State.Freed)) damaged(address, State.Freed, during);
  seal(address, State.None);
  uncheckedFree(field(address, Field.Start));
}

/** Gives libc all the blocks that wait, when it is out of memory. False if there were none. */
function drain(during: During): bool {
  if (!hasTables()) return false;
  let hasFreed = false;
  for (let slot: u32 = 0; slot < SLOTS; slot++) {
    const address = exchange(slot, 0);
    if (!address) continue;
    giveBack(address, during);
    hasFreed = true;
  }
  return hasFreed;
}
