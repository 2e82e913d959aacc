// The function table. Every thread has a table of its own, and a slot means the same in all of them.

import { Code } from "../../abi/protocol";
import { Definition } from "../format/symbols";
import { tableSize } from "../host";
import { Registry } from "../support/collections";
import { fail } from "../support/failure";
import { decimal } from "../support/text";
import { touchSlot } from "../threads/thread";
import { Allocator } from "./allocator";
import { config } from "./config";
import { ownerOf, SharedObject } from "./object";

/** A slot that the linker fills, as opposed to those that an object's own element segment does. */
export class Slot {
  /** The load that alone has asked for it, and gives it back on failure; otherwise 0. */
  task: i32 = 0;

  constructor(
    public index: u32,
    /** Null for a callback. */
    public definition: Definition | null,
    public callbackType: string,
  ) {}
}

export class ProcessTable {
  allocator: Allocator = new Allocator();
  /** Slot 0 is the null pointer. */
  size: u32 = 1;
  slots: Registry<Slot> = new Registry<Slot>();
  private foreignSlots: u32 = 0;

  get used(): u32 {
    return this.size - 1 - this.foreignSlots - this.allocator.available;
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
    // Slots that someone else added to the table are theirs.
    const start = max(this.size, tableSize());
    const from = start - this.allocator.tail(start);
    const needed = <u64>from + (-from & (alignment - 1)) + count;
    if (!this.hasRoom(needed)) return 0;
    this.foreignSlots += start - this.size;
    // Growing costs the engine time for each instance, so a large table grows by more.
    this.size = max(<u32>needed, min(start + (start >> 7 ? start >> 2 : 0), config.tableLimit));
    this.allocator.give(start, this.size - start);
    return this.allocator.take(count, alignment);
  }

  add(definition: Definition | null, callbackType: string): Slot | null {
    const index = this.allocate(1, 1);
    if (!index) return null;
    const slot = new Slot(index, definition, callbackType);
    this.slots.set(index, slot);
    touchSlot(index);
    return slot;
  }

  remove(slot: Slot): void {
    const definition = slot.definition;
    if (definition) ownerOf(definition).slots.delete(definition.index);
    this.slots.delete(slot.index);
    this.allocator.give(slot.index, 1);
    touchSlot(slot.index);
  }
}

export const processTable = new ProcessTable();

/** A function's address if it has been given one, or 0. */
export function currentAddress(definition: Definition): u32 {
  const object: SharedObject = ownerOf(definition);
  const offsets = object.image.elementOffsets;
  if (!object.isolated && definition.index < <u32>offsets.length && offsets[definition.index]) {
    return object.tableBase + offsets[definition.index] - 1;
  }
  const slot = object.slots.get(definition.index);
  return slot ? slot.index : 0;
}

/** The one address of a function, or 0 if the table is full. A load passes its id, and collects in `taken`. */
export function takeAddress(definition: Definition, task: i32 = 0, taken: Slot[] | null = null): u32 {
  const slots = ownerOf(definition).slots;
  const known = slots.get(definition.index);
  if (known && known.task != task) known.task = 0;
  const address = currentAddress(definition);
  if (address) return address;
  const slot = processTable.add(definition, "");
  if (!slot) return 0;
  slot.task = task;
  slots.set(definition.index, slot);
  if (taken) taken.push(slot);
  return slot.index;
}
