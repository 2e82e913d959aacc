// dladdr and dladdr1.

import { RTLD_DL_LINKMAP, RTLD_DL_SYMENT } from "../../abi/constants";
import { Code } from "../../abi/protocol";
import { AddressInfo, Some } from "../boundary/answers";
import { Definition, Kind } from "../format/symbols";
import { publishedObjects } from "../model/link-map";
import { ownerOf, SharedObject, State } from "../model/object";
import { processMemory, write, writeWord } from "../space/memory";
import { currentAddress, processTable } from "../space/table";
import { Boxed } from "../support/collections";
import { fail } from "../support/failure";
import { hex } from "../support/text";
import { Writer } from "../support/writer";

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
  const definition = slot ? slot.definition : null;
  if (definition) return ownerOf(definition);
  const all = publishedObjects();
  for (let i = 0; i < all.length; i++) if (all[i].containsSlot(index)) return all[i];
  return null;
}

class Location {
  symbol: Definition | null = null;
  symbolAddress: u32 = 0;

  constructor(public object: SharedObject) {}
}

/** A data address gets the nearest symbol at or below it. A function pointer must match a symbol exactly. */
function nearest(object: SharedObject, address: u32, kind: Kind): Location {
  const place = new Location(object);
  const definitions = object.image.definitions;
  for (let i = 0; i < definitions.length; i++) {
    const definition = definitions.at(i);
    if (definition.hidden || definition.kind != kind || definition.threadLocal) continue;
    const start =
      kind == Kind.Function ? currentAddress(definition) : object.placement.memoryBase + definition.value;
    const fits = kind == Kind.Function ? start == address : start <= address && start >= object.start;
    if (!fits || (place.symbol && start <= place.symbolAddress)) continue;
    place.symbol = definition;
    place.symbolAddress = start;
  }
  return place;
}

/**
 * Finds the object and symbol for an address, which may be data or a table slot. Only a fixed-address
 * program's data can be low enough to look like a slot. It counts as data if a symbol starts exactly there.
 */
function locate(address: u32): Location | null {
  const holder = address ? objectAt(address) : null;
  const data = holder ? nearest(holder, address, Kind.Global) : null;
  const home = !data || data.symbolAddress != address ? objectOfSlot(address) : null;
  if (home && home.state < State.Unloaded) return nearest(home, address, Kind.Function);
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
function publishSymbol(place: Location, symbol: Definition): u32 {
  const object = place.object;
  const key = <u32>changetype<usize>(symbol);
  const known = object.entry.symbols.get(key);
  if (known) return known.value;
  const isFunction = symbol.kind == Kind.Function;
  const entry = new Writer()
    .word(0)
    .word(isFunction ? place.symbolAddress : symbol.value)
    .word(0)
    .word((isFunction ? GLOBAL_FUNCTION : GLOBAL_OBJECT) | (1 << 16));
  const address = processMemory.publish(entry.cString(symbol.text), object.placement.ranges);
  if (address) object.entry.symbols.set(key, new Boxed(address));
  return address;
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
  const entry = symbol ? publishSymbol(place, symbol) : 0;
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
