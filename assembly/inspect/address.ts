// dladdr and dladdr1.

import { RTLD_DL_LINKMAP, RTLD_DL_SYMENT } from "../../abi/constants";
import { Code } from "../../abi/protocol";
import { AddressInfo, Some } from "../boundary/answers";
import { Definition, Kind } from "../format/symbols";
import { publishedObjects } from "../model/link-map";
import { ownerOf, SharedObject, State } from "../model/object";
import { libraryOf } from "../model/rests";
import { processMemory, write, writeWord } from "../space/memory";
import { processTable } from "../space/table";
import { Boxed } from "../support/collections";
import { fail } from "../support/failure";
import { hex } from "../support/text";
import { Writer } from "../support/writer";
import { dataAtOrBelow, functionInElement, functionWithIndex } from "./by-address";

const DL_INFO_SIZE: u32 = 16;
const SYMBOL_SIZE: u32 = 16;
/** `st_info`: global binding, with the type of an object or a function. */
const GLOBAL_OBJECT: u32 = 0x11;
const GLOBAL_FUNCTION: u32 = 0x12;

export function objectAt(address: u32): SharedObject | null {
  const all = publishedObjects();
  for (let i = 0; i < all.length; i++) if (all[i].containsAddress(address)) return all[i];
  return null;
}

export function objectOfSlot(index: u32): SharedObject | null {
  const slot = processTable.slots.get(index);
  const symbol = slot ? slot.symbol : null;
  if (symbol) return ownerOf(symbol);
  const all = publishedObjects();
  for (let i = 0; i < all.length; i++) if (all[i].containsSlot(index)) return all[i];
  return null;
}

class Location {
  constructor(
    public object: SharedObject,
    public symbol: Definition | null,
    /** 0 if there is no symbol. */
    public symbolAddress: u32,
  ) {}
}

/** A data address gets the nearest symbol at or below it. */
function locateData(object: SharedObject, address: u32): Location {
  const base = object.placement.memoryBase;
  let symbol = dataAtOrBelow(object, address - base);
  const inRest = object.rest ? dataAtOrBelow(object.rest!, address - base) : null;
  if (inRest && (!symbol || inRest.value > symbol.value)) symbol = inRest;
  if (!symbol || base + symbol.value < object.start) return new Location(object, null, 0);
  return new Location(object, symbol, base + symbol.value);
}

/** A function pointer must match a symbol exactly. */
function locateFunction(object: SharedObject, index: u32): Location {
  const slot = processTable.slots.get(index);
  const given = slot ? slot.symbol : null;
  const offset = index - object.placement.tableBase;
  let symbol = given ? functionWithIndex(object, given.definition.index) : functionInElement(object, offset);
  if (!symbol && !given && object.rest) symbol = functionInElement(object.rest!, offset);
  return new Location(libraryOf(object), symbol, symbol ? index : 0);
}

/**
 * Finds the object and symbol for an address, which may be data or a table slot. Only a fixed-address
 * program's data can be low enough to look like a slot. It counts as data if a symbol starts exactly there.
 */
function locate(address: u32): Location | null {
  const holder = address ? objectAt(address) : null;
  const data = holder ? locateData(holder, address) : null;
  const home = !data || data.symbolAddress != address ? objectOfSlot(address) : null;
  if (home && home.state < State.Unloaded) return locateFunction(home, address);
  if (!data) fail(Code.BadArgument, "dladdr: " + hex(address) + " is not in any loaded object");
  return data;
}

export function describeAddress(address: u32): AddressInfo | null {
  const place = locate(address);
  if (!place) return null;
  const symbol = place.symbol;
  return {
    fname: place.object.path,
    fbase: place.object.start,
    sname: symbol ? symbol.text : null,
    saddr: symbol ? new Some<u32>(place.symbolAddress) : null,
  };
}

/**
 * Writes an Elf32_Sym followed by the name, which last as long as the object. Returns 0 if there is no room.
 */
export function publishSymbol(object: SharedObject, symbol: Definition, address: u32): u32 {
  const key = <u32>changetype<usize>(symbol);
  const known = object.entry.symbols.get(key);
  if (known) return known.value;
  const isFunction = symbol.kind == Kind.Function;
  const entry = new Writer()
    .word(0)
    .word(isFunction ? address : symbol.value)
    .word(0)
    .word((isFunction ? GLOBAL_FUNCTION : GLOBAL_OBJECT) | (1 << 16));
  const start = processMemory.publish(entry.cString(symbol.text), object.placement.ranges);
  if (start) object.entry.symbols.set(key, new Boxed(start));
  return start;
}

export function writeAddressInfo(address: u32, info: u32, extra: u32, flags: i32): bool {
  if (flags != 0 && flags != RTLD_DL_SYMENT && flags != RTLD_DL_LINKMAP) {
    return fail(Code.BadArgument, "dladdr1: unknown flags " + hex(flags));
  }
  if (!processMemory.contains(info, DL_INFO_SIZE) || (flags && !processMemory.contains(extra, 4))) {
    return fail(Code.BadArgument, "dladdr: a result pointer is null or outside memory");
  }
  const place = locate(address);
  if (!place) return false;
  const object = place.object;
  const symbol = place.symbol;
  const entry = symbol ? publishSymbol(object, symbol, place.symbolAddress) : 0;
  if (symbol && !entry) return false;
  // When there is a program, the host's object has no link map, so its name is not in process memory yet.
  const name = object.entry.name
    ? object.entry.name
    : processMemory.publish(new Writer().cString(object.shownPath), object.placement.ranges);
  if (!name) return false;
  object.entry.name = name;
  write(
    info,
    new Writer()
      .word(name)
      .word(object.start)
      .word(entry ? entry + SYMBOL_SIZE : 0)
      .word(place.symbolAddress),
  );
  if (flags) writeWord(extra, flags == RTLD_DL_SYMENT ? entry : object.entry.address);
  return true;
}
