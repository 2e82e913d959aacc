// The records that the core's exports give to the host, which reads them straight from the core's memory.
// scripts/protocol.js makes a type and a reader for each, so every field must be one word: an i32, a u32,
// a `Flag`, or a reference to a string, a `Writer`, an array, a `Some` or another record.

import { Writer } from "./support/writer";

export type Flag = u32;

/** A number or a flag that may be null. The host gets the value alone. */
export class Some<T> {
  constructor(public value: T) {}
}

/** One candidate of one search. */
export class FileRequest {
  id: i32;
  directory: string;
  name: string;
  /** The place is among the guest's files. */
  isGuests: Flag;
  /** The host chose the whole path, so `allow` does not confine it. */
  byHost: Flag;
}

/** Bytes that take the place of a range of a file. */
export class Edit {
  start: u32;
  end: u32;
  bytes: Writer;
}

export class FoundSymbol {
  object: i32;
  /** Its id, which unlike `object` stays the same through reloads. */
  lineage: i32;
  path: string;
  /** Null for data. One that starts with "?" is a JavaScript function's, which takes anything. */
  type: string | null;
}

/** A function, by its place among its object's exports. */
export class Exported {
  object: i32;
  ordinal: u32;
}

export class Allocator {
  object: i32;
  /** Ordinals. */
  malloc: u32;
  free: u32;
}

export class EntryPoint {
  object: i32;
  ordinal: u32;
  argc: u32;
  argv: u32;
  /** Its libc is built in and hidden, so it exits without telling the linker. */
  exitsUnannounced: Flag;
}

export class Usage {
  objects: u32;
  memory: u32;
  slots: u32;
}

// The rest are the answers of `dladdr` and `dlinfo`. host/api/dlinfo.ts documents their public forms.

export class AddressInfo {
  fname: string;
  fbase: u32;
  sname: string | null;
  saddr: Some<u32> | null;
}

export class LinkMapEntry {
  addr: u32;
  name: string;
  ld: u32;
  refname: string | null;
}

/** A whole list, and one object's place in it. The host links the entries. */
export class LinkMaps {
  index: u32;
  entries: LinkMapEntry[];
}

export class SearchPathSize {
  size: u32;
  cnt: u32;
}

export class SearchPath {
  name: string;
  flags: u32;
}

export class MappingInfo {
  addr: u32;
  msize: u32;
  fsize: u32;
  offset: u32;
  prot: u32;
  flags: u32;
}

/** An entry of the auxiliary vector. Its value is `text`, where it has one. */
export class Auxiliary {
  type: u32;
  value: u32;
  text: string | null;
}

export class Arguments {
  argv: string[];
  envp: string[];
  auxv: Auxiliary[];
}

/** A request fills in one of these, or none. */
export class Info {
  number: Some<u32> | null;
  text: string | null;
  linkMaps: LinkMaps | null;
  searchPathSize: SearchPathSize | null;
  searchPath: SearchPath[] | null;
  mappings: MappingInfo[] | null;
  arguments: Arguments | null;
}
