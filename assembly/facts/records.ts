// The facts of a process: all that the core has decided, in terms that depend on no build of the core.
//
// Images store these records as JSON, by the names of their fields, and every later release must read them.
// So no field may change its name or its meaning. A new field needs a default for older images: see
// docs/image-format.md. scripts/protocol.js makes the host's types, and its checks of their shape.
//
// An object is named by its index in `ProcessFacts.objects`, and a symbol by its object and its name.

import { Flag } from "../boundary/answers";

/** The first three objects have no file: they hold the host's functions, the linker's own and the fallbacks. */
export const BUILT_IN_OBJECTS = 3;

/** In place of an object's index. */
export const NONE = -1;
/** For a group's parent: it had one, which has been unloaded. */
export const GONE = -2;

/** What an import means if no object defines it. Otherwise it is that object's index. */
export enum Meaning {
  /** A call that is looked up when it is first made. */
  Lazy = -1,
  /** An undefined weak address. */
  Null = -2,
  /** The linker or WASI supplies it. */
  Supplied = -3,
  /** An entry of `imports` that is not a function in `env`. */
  HostValue = -4,
}

/** A run of addresses or of table slots. */
export class Span {
  start: u32;
  size: u32;
}

/** An import that is bound to an export of another name. */
export class RenamedImport {
  index: u32;
  name: string;
}

/** A search for a name without a slash, which need not be repeated. */
export class SearchFacts {
  name: string;
  /** An object whose search path it followed. */
  requester: i32;
  /** It covered the guest's files too. */
  byGuest: Flag;
}

export class PackedName {
  name: string;
  path: string;
}

/** Where an object came from, and the names that lead to it. */
export class SourceFacts {
  /** The name of its file, or of the shipped library that it is. */
  name: string;
  path: string;
  realPath: string;
  /** Its path in the guest's files, or empty. */
  guestPath: string;
  isFoundByGuest: Flag;
  isProgram: Flag;
  /** It counts against what untrusted guests may load. */
  isCharged: Flag;
  /** Its paths and its soname. A path in the guest's files starts with a tab. */
  names: string[];
  searches: SearchFacts[];
  isFromPack: Flag;
  packed: PackedName[];
}

export class DeferredFacts {
  name: string;
  object: i32;
}

export class ScopeFacts {
  loadOrder: u32;
  globalOrder: u32;
  /** For a trimmed library: the latest order that its rest can bind to, and that rest or `NONE`. */
  horizon: u32;
  rest: i32;
  isGlobal: Flag;
  seesWorld: Flag;
  seesGroups: Flag;
  bindsNow: Flag;
  /** Indices in `ProcessFacts.groups`, in the order in which the object searches them. */
  groups: i32[];
  dependencies: i32[];
  deferred: DeferredFacts[];
  hasFiltees: Flag;
  filtees: i32[];
}

/** An `Elf32_Sym` that `dladdr` has written. */
export class SymbolEntry {
  name: string;
  address: u32;
}

export class PlacementFacts {
  memoryBase: u32;
  tableBase: u32;
  /** The memory that is freed with the object, and with the thread's instance of it. */
  ranges: Span[];
  instanceRanges: Span[];
  /** For a libc: its first heap, and then those that its `sbrk` has been given. */
  heaps: Span[];
  heapBreak: u32;
  heapSlot: u32;
  foreignPagesAtLoad: u32;
  tlsModule: u32;
  tlsBlock: u32;
  /** The addresses of what guests have been shown. Each is 0 if it has not been written. */
  linkMap: u32;
  shownName: u32;
  programHeaders: u32;
  symbolEntries: SymbolEntry[];
}

export class ObjectFacts {
  /** The id of its link-map list. */
  list: i32;
  source: SourceFacts;
  scope: ScopeFacts;
  placement: PlacementFacts;
  /** For each import of its file: the object that defines it, or a `Meaning`. */
  imports: i32[];
  renamed: RenamedImport[];
  isPinned: Flag;
  /** The objects that it keeps loaded. */
  holds: i32[];
  /** The objects that have an address in it from `dlsym`. */
  borrowers: i32[];
}

export class ListFacts {
  id: i32;
  lastOrder: u32;
}

export class GroupFacts {
  /** The root comes first. */
  members: i32[];
  parent: i32;
  /** It is the group of a `?prelink` import, which other objects search last. */
  isPrelinked: Flag;
}

export class HandleFacts {
  value: u32;
  object: i32;
  kind: i32;
  /** How many opens each side has not closed, or -1 if it has never opened the handle. */
  hostOpens: i32;
  guestOpens: i32;
}

export class ExitHandlerFacts {
  object: i32;
  slot: u32;
  argument: u32;
}

export class MemoryFacts {
  /** How many pages the linker has grown the memory by, and where the last of them ends. */
  ownPages: u32;
  ownEnd: u32;
  /** The pages of others below that. */
  foreign: Span[];
  /** What the linker has not handed out, in order of address. */
  free: Span[];
  /** What the host has allocated. */
  lent: Span[];
  /** The program's heap takes the rest of memory, and the linker may get more from its `malloc`. */
  isSealed: Flag;
  usesMalloc: Flag;
}

/** A slot that the linker has given to an exported function. */
export class SlotFacts {
  slot: u32;
  object: i32;
  name: string;
}

export class CallbackFacts {
  slot: u32;
  type: string;
  /** The slot is kept out of use for a while, and a call through it traps. */
  isDisposed: Flag;
}

export class TableFacts {
  size: u32;
  /** The limit for which the first stack was sized. */
  limit: u32;
  foreignSlots: u32;
  /** In order. */
  free: Span[];
  slots: SlotFacts[];
  callbacks: CallbackFacts[];
}

export class ThreadFacts {
  stackLow: u32;
  stackHigh: u32;
  /** The address of the words that providers keep for the thread, or 0. */
  words: u32;
  ranges: Span[];
  errorText: Span[];
}

/** argv, envp and auxv, as far as guests have been shown them. */
export class VectorFacts {
  args: string[];
  /** All that the process has been given, even if `envp` is 0. */
  environment: string[];
  argv: u32;
  envp: u32;
  auxv: u32;
  ranges: Span[];
}

/** A function of `imports.env` that the process uses. */
export class HostFunctionFacts {
  name: string;
  /** As in "ii>i". It starts with "?" if the function had no signature. */
  type: string;
}

export class ProcessFacts {
  /** The built-in objects, and then the files in load order. */
  objects: ObjectFacts[];
  /** The files, in the order in which they were instantiated, and in which they were initialised. */
  instantiated: i32[];
  initialised: i32[];
  lists: ListFacts[];
  lastList: i32;
  groups: GroupFacts[];
  handles: HandleFacts[];
  lastHandle: u32;
  /** Oldest first. */
  exitHandlers: ExitHandlerFacts[];
  quickExitHandlers: ExitHandlerFacts[];
  hostFunctions: HostFunctionFacts[];
  memory: MemoryFacts;
  table: TableFacts;
  thread: ThreadFacts;
  vectors: VectorFacts;
  /** How many objects have ever been added to the lists, and removed from them. */
  adds: u32;
  subs: u32;
  signal: i32;
  /** The program cannot be run again. */
  hasRun: Flag;
  /** Its constructors have run, so `main` is called in place of `_start`. */
  entersAtMain: Flag;
}
