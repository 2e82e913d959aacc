// What the core and the host say to each other. Both compile this file; none of it is public.

/** host/errors.ts has the public name of each. */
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

/** Starts the real path of a file that only the guest has. No path of the host's starts so. */
export const GUEST_KEY = "\t";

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
  /** Given if names from guests and objects may lead to the guest's own files. */
  GuestFiles,
  /** A name, a NUL, and the file in the default directory that is tried in its place first. */
  Substitute,
  /**
   * What a bundle says of a file, as a key, a NUL and a value. A path has its hash. A path, a line
   * break and a name have that dependency's path, or its bare name if it is in the default directory.
   */
  Pin,
  /** What the message about an undefined symbol ends with. */
  Advice,
  /** These two have no text. */
  Confined,
  Restorable,
}

/** The lists of names through which a provider tells the core of its functions and its toolchain's ways. */
export enum Convention {
  /** The four ranks of `Provider` in host/providers/provider.ts. Each entry is a type, a space and a name. */
  Reserved,
  Fallback,
  ModuleReserved,
  ModuleFallback,
  /** An export that runs an object's constructors. */
  Initialiser,
  /** An export of a program that sets up a library which it carries. It may be called twice, and is given 0. */
  EarlyInitialiser,
  /** An export of a program that runs the exit handlers which its own libc has kept. */
  Finaliser,
  /** One that writes out its streams, where it has no `fflush`. */
  Flusher,
  /** Exports that are to be told the top and the bottom of the thread's stack. */
  StackLimits,
  /** An export that allocates the object's TLS block for the calling thread, and returns its address. */
  TlsAllocator,
  /** A variable of which each thread gets a word, where no object defines it. */
  ThreadWord,
  /** An import which shows that a program takes all memory above its heap base for its own. */
  OwnsAllMemory,
  /** The prefix of a function's second export, where the first splits each i64 in two. */
  UnsplitPrefix,
  /** An import by which an object that splits its i64s passes the high half of a result. */
  SplitMark,
  /** Each entry of these three is a key, a space and a text. A name, and the one that serves if it is undefined. */
  Alias,
  /** A type that shows an object to be unusable, and why. */
  RefusedType,
  /** The start of a name, and what to do if it is undefined. */
  Advice,
  /** What to do about a C++ symbol that is undefined under a program that owns all memory. */
  ProgramAdvice,
  /** Each of these two has names between spaces, and then a reason. What would use a heap beside that program's. */
  Allocating,
  /** What means something else in libc.so than in the libc that a foreign object was built for. */
  LibcSpecific,
  /** An import is JavaScript that the object carries if it starts so, or if an export is it with a marker. */
  ScriptPrefix,
  ScriptMarker,
  /** What to tell the user of such an import. */
  ScriptAdvice,
  /** The allocator of a language whose runtime manages the module's memory, and is set up by `_start`. */
  RuntimeAllocator,
  /** What to call such a module. */
  RuntimeName,
  /** An export of an ordinary module that no other object may bind to. */
  ModulePrivate,
  Count,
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

/** The commands of a script. `Script` in assembly/threads/script.ts has a method for each, with its operands. */
export enum Op {
  SetStack,
  GrowTable,
  Instantiate,
  CopyData,
  SetSlot,
  ClearSlots,
  FillStub,
  Call,
  Construct,
  CallSlot,
  SetTlsBase,
  AdoptTls,
  SetTlsEntry,
  Retire,
  Drop,
}

/** Where the value of an import or a table slot comes from. `Script` has a method for each of these too. */
export enum Supply {
  Constant,
  Variable,
  Memory,
  Table,
  StackPointer,
  OwnMemory,
  OwnTable,
  Tag,
  Export,
  Stub,
  Builtin,
  Wasi,
  HostFunction,
  HostValue,
  Callback,
  Split,
}

/** A lookup gives an address, or one of these. */
export enum Lookup {
  Missing = -1,
  Failed = -2,
  /** Run the pending script, then ask again. */
  Behind = -3,
  /** Below this: finish the task whose id is `Load` minus the result, then ask again. */
  Load = -4,
}

export enum Trace {
  Search = 1,
  Files = 2,
  Bindings = 4,
  Init = 8,
}

/** The names under which a rewritten module exports its table of functions, and what else the host needs of it. */
export const FUNCTIONS_EXPORT = "t";
export const STACK_EXPORT = "s";
export const TLS_BASE_EXPORT = "tls";
export const START_EXPORT = "start";

/** The linker's functions that a libc is asked to call at `exit` and at `quick_exit`. */
export const EXIT_HOOK = "__rtld_exit";
export const QUICK_EXIT_HOOK = "__rtld_quick_exit";

/** The caller of a `dl*` function that no object called: it stands for the head of the base list. */
export const HOST_CALLER = 0;
export const MAIN_THREAD = 0;
export const PAGE_SIZE = 65536;
