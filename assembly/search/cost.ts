// What an object costs the host outside process memory. A small file can ask for much: every name that it
// needs is tried in every place that it lists, and a guest can load one file on list after list.

import { Code, PAGE_SIZE } from "../../abi/protocol";
import { Image, Layout } from "../format/image";
import { config } from "../model/config";
import { objects } from "../model/object";
import { processTable } from "../space/table";
import { Failure } from "../support/failure";

/** What the core and the engine keep for the least of objects. */
const PER_OBJECT: u64 = 64 << 10;
const PER_SYMBOL: u64 = 256;
const PER_SLOT: u64 = 32;
/** The characters that one try adds to a message, beside the path. */
const PER_TRY: u64 = 128;
/** A character takes two bytes, and is copied a few times before anything is collected. */
const PER_CHARACTER: u64 = 8;
/** For the searches of one load. The core's own memory ends at 1 GiB in a threaded process. */
const MOST_SEARCHING: u64 = 512 << 20;
const LEAST_BUDGET: u64 = 128 << 20;
const BUDGET_PER_BYTE: u64 = 8;
/** With the default limit, nobody has asked for a memory to be small. */
const DEFAULT_PAGES: u32 = 1 << 15;

/** The size of some names or lists of places, at the most that `$ORIGIN` can make it. */
class Extent {
  entries: u64 = 0;
  characters: u64 = 0;

  constructor(private origin: string) {}

  add(text: string): void {
    this.entries++;
    this.characters += text.length;
    for (let i = 0; i < text.length; i++) {
      const char = text.charCodeAt(i);
      if (char == 0x24) this.characters += this.origin.length;
      else if (char == 0x3a || char == 0x3b) this.entries++;
    }
  }
}

function searchCost(image: Image, path: string): u64 {
  const names = new Extent(path);
  const places = new Extent(path);
  // The object may itself call dlopen, and the default directory is always a place.
  names.add(path);
  places.add(config.defaultDirectory);
  for (let i = 0; i < config.libraryPath.length; i++) places.add(config.libraryPath[i]);
  for (let i = 0; i < image.needed.length; i++) names.add(image.needed[i].name);
  for (let i = 0; i < image.filtees.length; i++) names.add(image.filtees[i]);
  for (let i = 0; i < image.runpath.length; i++) places.add(image.runpath[i]);
  const perName = places.characters + places.entries * PER_TRY + path.length;
  return (names.entries * perName + names.characters * places.entries) * PER_CHARACTER;
}

/** A memory or a table of its own counts at the size that it may grow to, since nobody is told when it does. */
function keepingCost(image: Image): u64 {
  const isolated = image.layout == Layout.Isolated;
  const memory = image.memory;
  const table = image.table;
  let slots: u64 = isolated && table && table.imported ? table.maximum : 0;
  for (let i = 0; i < image.definedTables.length; i++) slots += image.definedTables[i].maximum;
  const grows = isolated && memory !== null && config.memoryPages < DEFAULT_PAGES;
  const pages: u64 = grows ? min(memory!.maximum, config.memoryPages) : 0;
  const symbols = <u64>(image.definitions.length + image.references.length);
  const fixed = PER_OBJECT + <u64>image.fileSize * 4 + symbols * PER_SYMBOL;
  return fixed + min<u64>(slots, config.tableLimit) * PER_SLOT + pages * PAGE_SIZE;
}

/** What a file is charged for as long as it is loaded. The host may load as much as it likes itself. */
export function chargeFor(image: Image, byHost: bool): u64 {
  return config.confined && !byHost ? keepingCost(image) : 0;
}

/** The costs that one load has run up. */
export class Account {
  private searching: u64 = 0;
  private keeping: u64 = 0;

  /** Why a file cannot be had, or null. */
  admit(image: Image, realPath: string, charge: u64): Failure | null {
    const budget = max(LEAST_BUDGET, BUDGET_PER_BYTE * config.memoryPages * PAGE_SIZE);
    const searching = this.searching + searchCost(image, realPath);
    if (searching > (config.confined ? min(budget / 2, MOST_SEARCHING) : MOST_SEARCHING))
      return new Failure(Code.Limit, "it has too many dependencies and places to search for them");
    // Older engines give each instance a copy of the process's table.
    const slots = min<u64>(<u64>processTable.size + image.tableSize, config.tableLimit);
    const copies = slots * PER_SLOT * (objects.size + 1);
    if (charge && config.charged + this.keeping + charge + copies > budget) {
      return new Failure(
        Code.Limit,
        "guests have loaded too much: raise limits.memory, or have the host open the object first",
      );
    }
    this.searching = searching;
    this.keeping += charge;
    return null;
  }
}
