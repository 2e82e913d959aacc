// The records that tools.wasm adds to those of boundary/answers.ts. `info --json` and `ldd --json` print them as
// they are, so docs/command-line.md describes them. The host omits an `@optional` field if null or false.

import { Flag, Some } from "../boundary/answers";

export class Extent {
  size: u32;
  alignment: u32;
}

export class Needed {
  name: string;
  deferred: Flag;
  @optional symbols: string[] | null;
}

export class MemoryLimits {
  minimum: u32;
  maximum: Some<u32> | null;
  shared: Flag;
  imported: Flag;
}

export class Segment {
  address: Some<u32> | null;
  size: u32;
  fileOffset: u32;
  passive: Flag;
  readOnly: Flag;
  threadLocal: Flag;
}

export class Import {
  module: string;
  name: string;
  kind: string;
  type: string | null;
  weak: Flag;
  /** It is looked up among the objects, rather than supplied by the linker or the host. */
  symbol: Flag;
}

export class Export {
  name: string;
  kind: string;
  type: string | null;
  /** Only data has an address, or can be thread-local. */
  @optional address: Some<u32> | null;
  @optional threadLocal: Some<Flag> | null;
  /** A lookup can find it. */
  symbol: Flag;
}

/** Offsets in the file. `body` is where the payload starts, after the section's name. */
export class Section {
  start: u32;
  body: u32;
  end: u32;
}

export class Sections {
  dylink: Section | null;
  dynamic: Section | null;
}

/** What one file says of itself. */
export class Description {
  kind: string;
  positionIndependent: Flag;
  format: string | null;
  fileSize: u32;
  soname: string | null;
  needed: Needed[];
  runpath: string[];
  filter: string[];
  auxiliary: string[];
  features: string[];
  data: Extent | null;
  slots: Extent | null;
  tls: Extent | null;
  memory: MemoryLimits | null;
  segments: Segment[];
  imports: Import[];
  exports: Export[];
  sections: Sections;
}

export class Dependency {
  name: string;
  kind: string;
  path: string | null;
  /** Why it cannot be loaded. */
  @optional error: string | null;
  /** It is the linker itself. */
  @optional builtIn: Flag;
}

/** What one import is bound to. */
export class Bound {
  symbol: string;
  /** As in `Import`. */
  kind: string;
  /** The name of the export, which differs under a `Convention.Alias`. Null if it is bound to no export. */
  definition: string | null;
  /** The path of the object that has the export. Null for one of the linker's own functions. */
  definedBy: string | null;
}

export class SurveyedObject {
  path: string;
  dependencies: Dependency[];
  bindings: Bound[];
}

export class Unresolved {
  symbol: string;
  object: string;
  @optional hint: string | null;
}

export class Mismatched {
  symbol: string;
  object: string;
  expected: string;
  found: string;
  definedBy: string;
}

/** All that `ldd` says of one file. */
export class SurveyReport {
  /** The file first, then what it leads to, breadth-first. */
  objects: SurveyedObject[];
  unresolved: Unresolved[];
  mismatched: Mismatched[];
}
