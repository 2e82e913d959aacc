// Estimates what an object costs the host outside process memory, in bytes. A small file can cost a lot:
// every dependency is tried in every directory of its runpath, and a guest can load one file on many link-map
// lists.

import { Code, PAGE_SIZE } from "../../abi/protocol";
import { Image, Layout } from "../format/image";
import { config } from "../model/config";
import { objects } from "../model/object";
import { processTable } from "../space/table";
import { Failure } from "../support/failure";

/** What the core and the engine keep for even the smallest object. */
const PER_OBJECT: u64 = 64 << 10;
const PER_SYMBOL: u64 = 256;
const PER_SLOT: u64 = 32;
/** The characters, besides the path, that each tried path adds to an error message. */
const PER_TRY: u64 = 128;
/** A character takes two bytes, and is copied a few times before anything is collected. */
const PER_CHARACTER: u64 = 8;
/**
 * The most that the searches of one load may cost. In a threaded process the core's memory is at most 1 GiB.
 */
const MOST_SEARCHING: u64 = 512 << 20;
const LEAST_BUDGET: u64 = 128 << 20;
const BUDGET_PER_BYTE: u64 = 8;
/** The default memory limit. Under it, an ordinary module is not charged for how far its memory may grow. */
const DEFAULT_PAGES: u32 = 1 << 15;

/** An upper bound on the size of some names or path lists, once `$ORIGIN` has been expanded. */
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

/**
 * The cost of keeping an object loaded. A memory or table of its own counts at its maximum size, since the
 * linker is not told when it grows.
 */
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

/** What a file is charged while it is loaded. Files that the host asked for are free. */
export function chargeFor(image: Image, byHost: bool): u64 {
  return config.confined && !byHost ? keepingCost(image) : 0;
}

/** The costs that one load has run up. */
export class Account {
  private searching: u64 = 0;
  private keeping: u64 = 0;

  /** Adds a file's costs to the account. Returns the failure if they would pass the budget, or null. */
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
