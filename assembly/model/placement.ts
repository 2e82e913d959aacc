import { Boxed, Directory, Registry } from "../support/collections";
import { LinkedSymbol } from "./links";

export class Range {
  constructor(
    public start: u32,
    public size: u32,
  ) {}

  get end(): u32 {
    return this.start + this.size;
  }
}

/** A table slot that the linker fills, as opposed to one that an object's own element segment fills. */
export class Slot {
  /** The id of the one unfinished load that needs the slot, which frees it on failure; otherwise 0. */
  task: i32 = 0;
  /** For a callback, a number that no other has had, or 0 once the callback has been disposed of. */
  serial: i32 = 0;
  /** For the address of an auditor's wrapper, as in `Detour`. */
  route: string = "";

  constructor(
    public index: u32,
    /** Null for a callback. */
    public symbol: LinkedSymbol | null,
    public callbackType: string,
  ) {}
}

/** Where an object lies: its share of process memory and of the table. */
export class Placement {
  /** An application has put it there and runs it already. See entry/attach.ts. */
  isAttached: bool = false;
  /** What its offsets are relative to: 0 for a fixed-address program. */
  memoryBase: u32 = 0;
  tableBase: u32 = 0;
  /** For a libc, the range between its `__heap_base` and `__heap_end`. */
  heap: Range | null = null;
  ownsHeap: bool = false;
  /** For a libc that takes more heap from the linker, the end of the range that it got last; at first 0. */
  heapBreak: u32 = 0;
  /** The ranges that its `sbrk` has been given. */
  laterHeaps: Range[] = [];
  /** For such a libc, the slot through which it asks. See format/heap.ts. */
  heapSlot: Slot | null = null;
  /** `processMemory.foreignPages` when the object was loaded. Pages added since may belong to its heap. */
  foreignPagesAtLoad: u32 = 0;
  /** The size that an ordinary module's own memory starts at. */
  isolatedPages: u32 = 0;
  tlsModule: u32 = 0;
  /** It is bound to a `Convention.ThreadWord`. */
  usesThreadWords: bool = false;
  /** The memory to free when the object is unloaded. */
  ranges: Range[] = [];
  /** The slots that the linker has given to the object's functions, by function index. */
  slots: Registry<Slot> = new Registry<Slot>();
  /** The slots of the wrappers that auditors have put round those functions. */
  wrappers: Directory<Slot> | null = null;
}

/** The addresses of the structures in process memory that describe an object to guests. */
export class LinkMapEntry {
  /** The address of its `Link_map`. */
  address: u32 = 0;
  /** Whether that `Link_map` is linked into the list that guests can walk. */
  published: bool = false;
  name: u32 = 0;
  dynamicSize: u32 = 0;
  programHeaders: u32 = 0;
  /** The cookies and flags of C auditors. */
  auditRecord: u32 = 0;
  /** The symbol entries that `dladdr` has written, by definition. */
  symbols: Registry<Boxed> = new Registry<Boxed>();
  /** The object's exports in order of address, once `dladdr` has needed them. */
  byAddress: StaticArray<u64> | null = null;
}
