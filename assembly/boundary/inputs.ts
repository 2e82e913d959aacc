// The records that the host passes to the core's exports. scripts/protocol.js makes a type and a writer for
// each, so every field must be one word: an i32, a u32, a `Flag`, a string, an array or another record.
//
// The host writes records and arrays as plain bytes, into which the garbage collector does not look. So an
// export may keep a string from its input, but must copy an array, and must not keep a record.

import { Flag } from "./answers";

/** A function in `imports.env`. */
export class HostFunctionName {
  name: string;
  /** As in "ii>i". A type that starts with "?" is a guess, because the function has no signature. */
  type: string;
}

/** Any other entry of `imports`. */
export class HostValueName {
  module: string;
  name: string;
}

/** The entries that providers give for one `Convention`. */
export class ConventionEntries {
  convention: i32;
  entries: string[];
}

/** What a process is created with. `Config` in model/config.ts describes the fields that it keeps. */
export class ProcessSettings {
  threaded: Flag;
  bindNow: Flag;
  /** The `trace` option is set. */
  tracing: Flag;
  confined: Flag;
  restorable: Flag;
  guestFiles: Flag;

  memoryPages: u32;
  tableLimit: u32;
  objectLimit: i32;
  threadLimit: i32;
  stackSize: u32;
  stackSizeGiven: Flag;

  args: string[];
  environment: string[];
  libraryPath: string[];
  defaultDirectory: string;
  workingDirectory: string;
}

/** The names that the providers and the `imports` option offer to guests. */
export class ProvidedNames {
  /** A script names a host function or value by its index in one of these two lists. */
  hostFunctions: HostFunctionName[];
  hostValues: HostValueName[];
  conventions: ConventionEntries[];
}

/** Where a bundle or a pack has put one dependency of a file. */
export class PinnedDependency {
  /** The name by which the file needs it. */
  name: string;
  /** Its path, or its bare name if it is in the default directory. */
  path: string;
}

/** What a bundle records about one of its files. */
export class PinnedFile {
  path: string;
  /** The hash that the file must have, or empty. */
  integrity: string;
  dependencies: PinnedDependency[];
}
