// The records that the core's exports give to the host, which reads them straight from the core's memory.
// scripts/protocol.js makes a type and a reader for each, so every field must be one word: an i32, a u32,
// a `Flag`, or a reference to a string, a `Writer`, an array, a `Some` or another record.

import { Writer } from "../support/writer";

export type Flag = u32;

/** A number or a flag that may be null. The host gets the value alone. */
export class Some<T> {
  constructor(public value: T) {}
}

/** A request that the host try one candidate path of a search. */
export class FileRequest {
  id: i32;
  directory: string;
  name: string;
  /** The directory is in the guest's file system, not the host's. */
  isGuests: Flag;
  /** The directory is the default one, which has only the package's own libraries. */
  isDefault: Flag;
  /** The host chose the whole path, so `allow` does not confine it. */
  byHost: Flag;
}

/** Bytes that take the place of a range of a file. */
export class Edit {
  start: u32;
  end: u32;
  bytes: Writer;
  /** It only gives the module its name, for stack traces. */
  isLabel: Flag;
}

export class FoundSymbol {
  object: i32;
  /** The id of the object as first loaded. Unlike `object`, it stays the same through reloads. */
  lineage: i32;
  path: string;
  /** Null for data. A type that starts with "?" belongs to a JavaScript function, which accepts any type. */
  type: string | null;
}

/** An exported function. `ordinal` is its index among the functions that its object exports. */
export class Exported {
  object: i32;
  ordinal: u32;
}

export class Allocator {
  object: i32;
  /** The ordinals of the two functions, as in `Exported`. */
  malloc: u32;
  free: u32;
}

export class EntryPoint {
  object: i32;
  ordinal: u32;
  argc: u32;
  argv: u32;
  /** The program's libc is linked in and not exported, so it exits without calling the linker's exit hook. */
  exitsUnannounced: Flag;
}

/** Memory that a libc uses for its heap. */
export class HeapRange {
  start: u32;
  end: u32;
}

/** Where an object keeps the state that is not in its facts. */
export class ObjectState {
  id: i32;
  /** The indices of the globals that a restorable module exports, in the order of their names. */
  globals: u32[];
  /** The parts of process memory that making an instance may write to. */
  dataStart: u32;
  dataSize: u32;
  tlsBlock: u32;
  tlsSize: u32;
  /** The address of the secret word of its stack protector, or 0. */
  canary: u32;
}

/** Something that a saved process was bound to, and that the new one lacks or has with another type. */
export class UnmetImport {
  module: string;
  name: string;
  /** Empty unless it is a function whose type is known. */
  wanted: string;
  found: string | null;
}

export class Usage {
  objects: u32;
  memory: u32;
  slots: u32;
  heaps: HeapRange[];
}

export class AuditedObject {
  id: i32;
  name: string;
  lmid: i32;
  /** The id of the first object on its link-map list. */
  head: i32;
  hasFile: Flag;
  /** It is on the list of an auditor from LD_AUDIT. */
  isAuditors: Flag;
}

export class AuditEvent {
  /** An `AuditPoint`. */
  point: i32;
  objects: AuditedObject[];
}

export class AuditedSearch {
  /** The name as it was written if `flags` is LA_SER_ORIG, and otherwise a candidate path. */
  name: string;
  from: AuditedObject;
  flags: i32;
  isFiltee: Flag;
}

export class AuditedBinding {
  name: string;
  from: AuditedObject;
  to: AuditedObject;
  /** The function's index among the definitions of `to`. */
  definition: i32;
  /** Its index among the functions of `to`, which is the same for each of its names. */
  index: u32;
  type: string;
  /** `to` has put the function in the table itself, and may use that address without a binding. */
  hasOwnAddress: Flag;
  /** The index among the imports of `from`, or -1 for `dlsym`. */
  reference: i32;
  isCall: Flag;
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

/** A whole link-map list, and one object's index in it. The host links the entries to each other. */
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

/** The answer of `dlinfo`. A request fills in at most one field. */
export class Info {
  number: Some<u32> | null;
  text: string | null;
  linkMaps: LinkMaps | null;
  searchPathSize: SearchPathSize | null;
  searchPath: SearchPath[] | null;
  mappings: MappingInfo[] | null;
  arguments: Arguments | null;
}
