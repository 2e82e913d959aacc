import { Definition } from "../format/symbols";
import { Boxed, Registry } from "../support/collections";

export class Range {
  constructor(
    public start: u32,
    public size: u32,
  ) {}

  get end(): u32 {
    return this.start + this.size;
  }
}

/** A slot that the linker fills, as opposed to those that an object's own element segment does. */
export class Slot {
  /** The load that alone has asked for it, and gives it back on failure; otherwise 0. */
  task: i32 = 0;

  constructor(
    public index: u32,
    /** Null for a callback. */
    public definition: Definition | null,
    public callbackType: string,
  ) {}
}

/** Where an object lies: its share of process memory and of the table. */
export class Placement {
  /** What its offsets are relative to: 0 for a fixed-address program. */
  memoryBase: u32 = 0;
  tableBase: u32 = 0;
  /** The first heap of a libc. */
  heap: Range | null = null;
  ownsHeap: bool = false;
  /** How far others had grown the memory when it was loaded. Any more may be its own heap's. */
  foreignPagesAtLoad: u32 = 0;
  /** The size that an ordinary module's own memory starts at. */
  isolatedPages: u32 = 0;
  tlsModule: u32 = 0;
  /** It is bound to a `Convention.ThreadWord`. */
  usesThreadWords: bool = false;
  /** All that is to be given back. */
  ranges: Range[] = [];
  /** By function index. */
  slots: Registry<Slot> = new Registry<Slot>();
}

/** The addresses of what guests can read of an object. */
export class LinkMapEntry {
  /** Of its Link_map. */
  address: u32 = 0;
  /** Whether that is part of the list yet. */
  published: bool = false;
  name: u32 = 0;
  dynamicSize: u32 = 0;
  programHeaders: u32 = 0;
  /** The symbol entries that `dladdr` has written, by definition. */
  symbols: Registry<Boxed> = new Registry<Boxed>();
}
