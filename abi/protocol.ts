// What the core and the host say to each other. Both compile this file; none of it is public.

/** In the order of `ERROR_CODES` in host/errors.ts. */
export enum Code {
  NotFound,
  BadObject,
  Unsupported,
  Unresolved,
  Mismatch,
  BadHandle,
  BadArgument,
  Denied,
  Limit,
  InitFailed,
  WouldBlock,
}

/** The lists of strings that configure a process. */
export enum Setting {
  Argument,
  Environment,
  LibraryPath,
  Preload,
  /** A function of `imports.env`. */
  HostFunction,
  /** Any other entry of `imports`, as its module, a NUL and its name. */
  HostValue,
  DefaultDirectory,
  /** The directory of a file that the host has named. */
  NamedDirectory,
  WorkingDirectory,
  /** A name, a NUL, and the file in the default directory that is tried in its place first. */
  Substitute,
}

/** What a task needs from the host before it can go on. */
export enum Step {
  Done,
  Failed,
  /** Look for a file, and answer with `found` or `missed`. Several may be under way at once. */
  Fetch,
  /** Nothing, until a fetch is answered. */
  Await,
  /** Another thread is loading, initialising or unloading an object that the task needs. */
  WaitForThread,
  /** Another task on this thread is. */
  WaitForTask,
  /** Run the script. */
  Run,
}

/** The commands of a script. Operands follow each; a `text` is an index into the script's strings. */
export enum Op {
  /** top */
  SetStack,
  /** size */
  GrowTable,
  /** object, text path, its first slot, its number of slots, count, then a supply for each import */
  Instantiate,
  /** object, offset in its file, address, size */
  CopyData,
  /** slot, supply */
  SetSlot,
  /** first slot, count */
  ClearSlots,
  /** object, import, supply */
  FillStub,
  /** object, function, first argument (any others are zero) */
  Call,
  /** object, function: its constructors. It ends its script, so the host may let it suspend. */
  Construct,
  /** slot, argument: an exit handler. It too ends its script. */
  CallSlot,
  /** object, address */
  SetTlsBase,
  /** object, function: it allocates the object's TLS block and returns the address */
  AdoptTls,
  /** object, import, the object whose adopted block is meant, offset */
  SetTlsEntry,
  /** object: it is unloaded, though this thread may still be inside it */
  Retire,
  /** object */
  Drop,
}

/** Where the value of an import or a table slot comes from. Two operands follow, used or not. */
export enum Supply {
  /** value */
  Constant,
  /** value of a mutable global */
  Variable,
  Memory,
  Table,
  StackPointer,
  /** pages, most pages (negative if the memory is shared) */
  OwnMemory,
  /** size, largest size */
  OwnTable,
  /** text name (empty if it has none), text type */
  Tag,
  /** object, function */
  Export,
  /** unused, text type */
  Stub,
  /** text name, text type */
  Builtin,
  /** text name, text type */
  Wasi,
  /** index among the host functions, text type */
  HostFunction,
  /** index among the host values, text type (empty unless it is a function) */
  HostValue,
  /** slot, text type */
  Callback,
}

/** A lookup gives an address, or one of these. */
export enum Lookup {
  Missing = -1,
  Failed = -2,
  /** Run the pending script, then ask again. */
  Behind = -3,
  /** Finish the task that `spawnedTask` names, then ask again. */
  Load = -4,
}

export enum Trace {
  Search = 1,
  Files = 2,
  Bindings = 4,
  Init = 8,
}

/** The caller of a `dl*` function that no object called: it stands for the head of the base list. */
export const HOST_CALLER = 0;
export const MAIN_THREAD = 0;
export const PAGE_SIZE = 65536;
