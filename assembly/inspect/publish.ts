// What guests may read of the link map. It is written into process memory and never read back.
//
//   Link_map (24 bytes) │ .dynamic entries (8 each) │ string table: "", the path, then the names

import {
  DF_P1_DEFERRED,
  DF_P1_LAZYLOAD,
  DT_AUXILIARY,
  DT_FILTER,
  DT_NEEDED,
  DT_NULL,
  DT_POSFLAG_1,
  DT_RUNPATH,
  DT_SONAME,
  DT_STRSZ,
  DT_STRTAB,
} from "../../abi/constants";
import { LinkMap, SharedObject } from "../model/object";
import { write, writeWord } from "../space/memory";
import { joined } from "../support/text";
import { Writer } from "../support/writer";

export const LINK_MAP_SIZE: u32 = 24;
const NEXT_OFFSET: u32 = 12;
const PREVIOUS_OFFSET: u32 = 16;

/** How many objects have ever been added to the lists and removed from them. */
class Changes {
  adds: u32 = 0;
  subs: u32 = 0;
}

export const changes = new Changes();

class Dynamic {
  entries: Writer = new Writer();
  strings: Writer = new Writer().byte(0);
  firstFiltee: u32 = 0;

  constructor(object: SharedObject) {
    const image = object.image;
    this.strings.cString(object.shownPath);
    for (let i = 0; i < image.needed.length; i++) {
      if (image.needed[i].symbols) this.entries.word(DT_POSFLAG_1).word(DF_P1_LAZYLOAD | DF_P1_DEFERRED);
      this.named(DT_NEEDED, image.needed[i].name);
    }
    const soname = image.soname;
    if (soname !== null) this.named(DT_SONAME, soname);
    if (image.runpath.length) this.named(DT_RUNPATH, joined(image.runpath, ":"));
    if (image.filtees.length) this.firstFiltee = this.strings.size;
    for (let i = 0; i < image.filtees.length; i++)
      this.named(image.auxiliary ? DT_AUXILIARY : DT_FILTER, image.filtees[i]);
    const table = object.entry.address + LINK_MAP_SIZE + this.entries.size + 24;
    this.entries.word(DT_STRTAB).word(table).word(DT_STRSZ).word(this.strings.size).word(DT_NULL).word(0);
  }

  private named(tag: u32, name: string): void {
    this.entries.word(tag).word(this.strings.size);
    this.strings.cString(name);
  }
}

export function linkMapSize(object: SharedObject): u32 {
  const dynamic = new Dynamic(object);
  return LINK_MAP_SIZE + dynamic.entries.size + dynamic.strings.size;
}

/** The nearest published object before this one. Those of an unfinished load may stand in between. */
function publishedBefore(object: SharedObject): SharedObject | null {
  let other = object.previous;
  while (other && !other.entry.published) other = other.previous;
  return other;
}

function link(list: LinkMap, previous: SharedObject | null, next: SharedObject | null): void {
  if (previous) {
    previous.publishedNext = next;
    writeWord(previous.entry.address + NEXT_OFFSET, addressOf(next));
  } else list.firstPublished = next;
  if (next) writeWord(next.entry.address + PREVIOUS_OFFSET, addressOf(previous));
}

function addressOf(object: SharedObject | null): u32 {
  return object ? object.entry.address : 0;
}

/** Writes the whole entry before linking it into the list, since another thread may be walking the list. */
export function publish(object: SharedObject): void {
  // C auditors are shown a link map before the commit.
  if (object.entry.published) return;
  const dynamic = new Dynamic(object);
  const strings = object.entry.address + LINK_MAP_SIZE + dynamic.entries.size;
  const previous = publishedBefore(object);
  const next = previous ? previous.publishedNext : object.list.firstPublished;
  const entry = new Writer()
    .word(object.start)
    .word(strings + 1)
    .word(object.entry.address + LINK_MAP_SIZE)
    .word(addressOf(next))
    .word(addressOf(previous))
    .word(dynamic.firstFiltee ? strings + dynamic.firstFiltee : 0);
  write(object.entry.address, entry.add(dynamic.entries).add(dynamic.strings));
  link(object.list, object, next);
  link(object.list, previous, object);
  object.entry.published = true;
  object.entry.name = strings + 1;
  object.entry.dynamicSize = dynamic.entries.size;
  changes.adds++;
}

export function unpublish(object: SharedObject): void {
  link(object.list, publishedBefore(object), object.publishedNext);
  object.publishedNext = null;
  object.entry.published = false;
  changes.subs++;
}
