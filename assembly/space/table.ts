// The function table. Every thread has its own copy, and a slot holds the same function in all of them.

import { Code } from "../../abi/protocol";
import { announce, mayReuseSlots, tableSize } from "../boundary/host";
import { config } from "../model/config";
import { LinkedSymbol } from "../model/links";
import { ownerOf, SharedObject } from "../model/object";
import { Slot } from "../model/placement";
import { Boxed, Registry } from "../support/collections";
import { fail } from "../support/failure";
import { decimal } from "../support/text";
import { Allocator } from "./allocator";

/** A disposed callback's slot is reused only after this many more have been disposed of. */
export const MOST_RETIRED = 1024;

class ProcessTable {
  allocator: Allocator = new Allocator();
  /** Slot 0 is the null pointer. */
  size: u32 = 1;
  slots: Registry<Slot> = new Registry<Slot>();
  /** For each thread, the slots that have been filled or emptied since it last caught up. */
  private stale: Registry<Registry<Boxed>> = new Registry<Registry<Boxed>>();
  foreignSlots: u32 = 0;
  /**
   * The slots of disposed callbacks, oldest first. They are kept out of use for a while, so that a pointer
   * which C has kept traps instead of calling an unrelated function.
   */
  retired: Slot[] = [];
  lastSerial: i32 = 0;

  get used(): u32 {
    return this.size - 1 - this.foreignSlots - this.allocator.available - this.retired.length;
  }

  hasRoom(size: u64): bool {
    if (size <= <u64>config.tableLimit) return true;
    return fail(
      Code.Limit,
      "a table of " +
        decimal(size) +
        " slots would pass the limit of " +
        decimal(config.tableLimit) +
        ": raise limits.table",
    );
  }

  /** The first of `count` slots, or 0. */
  allocate(count: u32, alignment: u32): u32 {
    const first = this.allocator.take(count, alignment);
    if (first) return first;
    // Slots that someone other than the linker has added to the table must be left alone.
    const start = max(this.size, tableSize());
    const from = start - this.allocator.tail(start);
    const needed = <u64>from + (-from & (alignment - 1)) + count;
    if (!this.hasRoom(needed)) {
      if (!this.retired.length) return 0;
      this.remove(this.retired.shift());
      return this.allocate(count, alignment);
    }
    this.foreignSlots += start - this.size;
    // Each growth costs the engine time for every instance, so a large table grows in larger steps.
    this.size = max(<u32>needed, min(start + (start >> 7 ? start >> 2 : 0), config.tableLimit));
    this.allocator.give(start, this.size - start);
    // Even if the load fails, the host must grow its table before anyone else takes these slots.
    announce();
    return this.allocator.take(count, alignment);
  }

  release(first: u32, count: u32): void {
    if (mayReuseSlots(first, count)) this.allocator.give(first, count);
  }

  add(symbol: LinkedSymbol | null, callbackType: string): Slot | null {
    const index = this.allocate(1, 1);
    if (!index) return null;
    const slot = new Slot(index, symbol, callbackType);
    this.slots.set(index, slot);
    this.changed(index);
    return slot;
  }

  /** The new callback's slot, or 0. */
  addCallback(type: string): u32 {
    const slot = this.add(null, type);
    if (!slot) return 0;
    slot.serial = ++this.lastSerial;
    return slot.index;
  }

  retireCallback(index: u32): void {
    const slot = this.slots.get(index)!;
    slot.serial = 0;
    if (this.retired.push(slot) > MOST_RETIRED) this.remove(this.retired.shift());
  }

  /** Starts to track the slots that a thread has to update. At first that is every slot. */
  watch(thread: i32): Registry<Boxed> {
    const stale = new Registry<Boxed>();
    const slots = this.slots.values();
    for (let i = 0; i < slots.length; i++) stale.set(slots[i].index, new Boxed(slots[i].index));
    this.stale.set(thread, stale);
    return stale;
  }

  unwatch(thread: i32): void {
    this.stale.delete(thread);
  }

  private changed(index: u32): void {
    const all = this.stale.values();
    for (let i = 0; i < all.length; i++) all[i].set(index, new Boxed(index));
    announce();
  }

  remove(slot: Slot): void {
    const symbol = slot.symbol;
    if (symbol) ownerOf(symbol).placement.slots.delete(symbol.definition.index);
    this.slots.delete(slot.index);
    this.release(slot.index, 1);
    this.changed(slot.index);
  }
}

export const processTable = new ProcessTable();

/** The address that a function's own object gives it, or 0. */
export function ownAddress(symbol: LinkedSymbol): u32 {
  const object: SharedObject = ownerOf(symbol);
  const offsets = object.image.elementOffsets;
  if (!object.isolated && symbol.definition.index < <u32>offsets.length && offsets[symbol.definition.index]) {
    return object.placement.tableBase + offsets[symbol.definition.index] - 1;
  }
  return 0;
}

/** A function's address if it has been given one, or 0. */
export function currentAddress(symbol: LinkedSymbol): u32 {
  const slot = ownerOf(symbol).placement.slots.get(symbol.definition.index);
  return slot ? slot.index : ownAddress(symbol);
}

/**
 * A function's unique address, which is a slot allocated at first use; or 0 if the table is full. A load
 * passes its id as `task`, and collects the new slots in `taken` so that it can free them if it fails.
 */
export function takeAddress(symbol: LinkedSymbol, task: i32 = 0, taken: Slot[] | null = null): u32 {
  const slots = ownerOf(symbol).placement.slots;
  const known = slots.get(symbol.definition.index);
  if (known && known.task != task) known.task = 0;
  const address = currentAddress(symbol);
  if (address) return address;
  const slot = processTable.add(symbol, "");
  if (!slot) return 0;
  slot.task = task;
  slots.set(symbol.definition.index, slot);
  if (taken) taken.push(slot);
  return slot.index;
}
