// What the core and the host say to each other. Both compile this file; none of it is public.

/** The kinds of failure. host/support/errors.ts has the public name of each. */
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

/** The prefix of the real path of a file that exists only in the guest's file system. No host path has it. */
export const GUEST_KEY = "\t";

/** Stands between the path of a pack and the name of a file in it: "/plugins/png.tar!pack/libz.so.1". */
export const PACK_MARK = "!pack/";

/**
 * The lists of strings through which a provider tells the core about its functions and its toolchain. An
 * entry is a symbol's name unless its comment gives another format. Types are written as in "ii>i":
 * parameters, ">" and results.
 */
export enum Convention {
  /** Functions that outrank every object's definitions. Entry: "type name". */
  Reserved,
  /** Functions for names that nothing else defines. Entry: "type name", or "* prefix*" for a pattern. */
  Fallback,
  /** Functions for ordinary modules that outrank every object's definitions. Entry: "type name". */
  ModuleReserved,
  /** Functions for ordinary modules, for names that nothing else defines. Entry: "type name". */
  ModuleFallback,
  /** An export that runs an object's constructors. */
  Initialiser,
  /**
   * A program's export that initialises a library linked into it. It is passed 0, and may be called twice.
   */
  EarlyInitialiser,
  /** A program's export that runs the exit handlers registered with the program's built-in libc. */
  Finaliser,
  /** An export that flushes an object's stdio streams, used if the object exports no `fflush`. */
  Flusher,
  /** Exports that the linker calls with the top and the bottom of the thread's stack. */
  StackLimits,
  /** An export that allocates the object's TLS block for the calling thread, and returns its address. */
  TlsAllocator,
  /** A variable for which the linker allocates one word per thread, if no object defines it. */
  ThreadWord,
  /** An import which shows that a program treats all memory above its heap base as its own heap. */
  OwnsAllMemory,
  /**
   * The prefix under which a function is exported with its real type, when its plain name is that of a
   * wrapper that splits each i64 into two i32s.
   */
  UnsplitPrefix,
  /** An import which shows that an object splits its i64s: it carries the high half of a result. */
  SplitMark,
  /** A symbol to bind to when another is undefined. Entry: "name substitute". */
  Alias,
  /** A function type which shows that an object cannot be used. Entry: "type reason". */
  RefusedType,
  /** Advice for the error about an undefined symbol whose name has some prefix. Entry: "prefix advice". */
  Advice,
  /**
   * Advice for an undefined symbol when the program owns all memory. The first entry is for a C++ symbol, and
   * the second for any other import of the program itself.
   */
  ProgramAdvice,
  /**
   * Functions of libc that would start a second heap when the program owns all memory. Entries come in pairs:
   * the names, each with a space on both sides, and the reason for the error. A name written as "name:type"
   * matches only an import of that type.
   */
  Allocating,
  /**
   * Functions that behave differently in libc.so than in the libc that another toolchain builds for. Entries
   * come in pairs, as for `Allocating`.
   */
  LibcSpecific,
  /** Functions of libc.so that cannot work in an attached process. Entries come in pairs, as for `Allocating`. */
  Withheld,
  /** Functions of an application that do not suit an object built for libc.so. Entries come in pairs too. */
  ApplicationSpecific,
  /** A prefix which shows that an import is implemented by JavaScript embedded in the object. */
  ScriptPrefix,
  /**
   * A prefix of exports: if the prefix plus an import's name is exported, that import is embedded JavaScript.
   */
  ScriptMarker,
  /** Advice for an import that is embedded JavaScript and cannot be bound. The one entry is the text. */
  ScriptAdvice,
  /**
   * An exported allocator which shows that a language runtime manages the module's memory. `_start`
   * initialises such a runtime.
   */
  RuntimeAllocator,
  /** What messages call a module that has its own language runtime. The one entry is the text. */
  RuntimeName,
  /** An export of an ordinary module that no other object may bind to. */
  ModulePrivate,
  /**
   * Imports that count as weak, because objects often have them and never call them. In an entry, one "*" may
   * stand for any text, and "^" stands for a capital letter. A leading "!" rules a name out for the entries
   * after it. Listing any also makes a program's embedded JavaScript weak, since a program contains all of
   * its libc's.
   */
  Optional,
  /** Functions that count as weak in an object that only calls them, and does not take their addresses. */
  OptionalCall,
  /** An export of a program that owns all memory. It gives the address of the word that holds its break. */
  BreakAddress,
  Count,
}

/** What a task needs from the host before it can go on. */
export enum Step {
  Done,
  Failed,
  /** Look for a file, and answer with `found` or `missed`. Several may be under way at once. */
  Fetch,
  /** Wait until a fetch or a compile has been answered. */
  Await,
  /** Another thread is loading, initialising or unloading an object that the task needs. */
  WaitForThread,
  /** Another task on this thread is loading, initialising or unloading an object that the task needs. */
  WaitForTask,
  /** Run the script. */
  Run,
  /** Tell the auditors of the thread's `auditEvent`. */
  Audit,
}

/** The points at which a task stops for the auditors. */
export enum AuditPoint {
  /** Process memory is laid out, so the auditors of LD_AUDIT can be loaded. The objects are the built-in ones. */
  Start,
  /** The objects are about to be instantiated. */
  Open,
  /** The objects have been finalised, and are about to be removed. */
  Close,
  /** The process is exiting, and only the auditors' own exit handlers remain. */
  Exit,
}

/** The commands of a script. Each has a method, with its operands, in assembly/threads/script.ts. */
export enum Op {
  SetStack,
  GrowTable,
  Instantiate,
  Attach,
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

/** Where the value of an import or a table slot comes from. `Script` has a method for each. */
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
  Detour,
}

/** A lookup gives an address, or one of these. */
export enum Lookup {
  Missing = -1,
  Failed = -2,
  /** The thread is out of date: run its pending script, then ask again. */
  Behind = -3,
  /** The auditors have not heard of the binding: ask them, then ask again. */
  Unsettled = -4,
  /** A result below `Load` names a task, whose id is `Load - result`. Finish that task, then ask again. */
  Load = -5,
}

export enum Trace {
  Search = 1,
  Files = 2,
  Bindings = 4,
  Init = 8,
}

/**
 * The export names in a rewritten module: its table of functions, stack pointer, TLS base and start function.
 */
export const FUNCTIONS_EXPORT = "t";
export const STACK_EXPORT = "s";
/** The stack pointer of an ordinary module, which has its own. */
export const OWN_STACK_EXPORT = "own";
export const TLS_BASE_EXPORT = "tls";
export const START_EXPORT = "start";

/** The linker's functions that a libc is asked to call at `exit` and at `quick_exit`. */
export const EXIT_HOOK = "__rtld_exit";
export const QUICK_EXIT_HOOK = "__rtld_quick_exit";
/** The linker's function from which a libc outside the base list takes its heap. */
export const HEAP_HOOK = "__rtld_grow_heap";

/**
 * The caller id of a `dl*` call that came from no object. It stands for the first object of the base list.
 */
export const HOST_CALLER = 0;
export const MAIN_THREAD = 0;
export const PAGE_SIZE = 65536;

/** A function that calls nothing may use this much below the stack pointer without moving it. A stack's limit allows for that. */
export const RED_ZONE = 128;
