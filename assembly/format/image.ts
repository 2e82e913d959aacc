import { SectionId } from "../../abi/sections";
import { Directory } from "../support/collections";
import { Writer } from "../support/writer";
import { Definition, Kind, Name, nameOf, Records, Reference, SymbolTable } from "./symbols";

/** A range of the file. `body` is where the payload starts, after the name of a custom section. */
export class Section {
  constructor(
    public start: u32,
    public body: u32,
    public end: u32,
  ) {}
}

/** How an object lives in the process. */
export enum Layout {
  /** Position-independent: the linker chooses its addresses. */
  Relocatable,
  /** A program whose data and table entries have their addresses built in. */
  Fixed,
  /** An ordinary module, which keeps its data in a memory of its own. */
  Isolated,
}

/** How a thread's TLS block gets its contents. */
export enum TlsKind {
  None,
  /** The linker allocates the block and calls `__wasm_init_tls`. */
  Initialiser,
  /** The object's `Convention.TlsAllocator` export allocates and fills the block. */
  SelfAllocating,
  /**
   * The linker copies the TLS segment and sets the base, since a fixed-address program needs no relocation.
   */
  Copied,
}

export class Needed {
  /** For a deferred dependency, the functions that belong to it. */
  symbols: string[] | null = null;

  constructor(public name: string) {}
}

export class DataSegment {
  /** The offset from the object's memory base, or -1 for a passive segment whose destination is unknown. */
  address: i64 = -1;
  active: bool = false;
  readOnly: bool = false;

  constructor(
    public fileOffset: u32,
    public size: u32,
  ) {}
}

/** The limits of a memory or a table, imported or defined. */
export class Limits {
  minimum: u32 = 0;
  maximum: u32 = u32.MAX_VALUE;
  shared: bool = false;
  imported: bool = false;
  /** For a table: its element type and, if it has one, the expression that it is filled with. */
  elementType: Writer = new Writer();
  initialiser: Writer | null = null;
}

export class GlobalInfo {
  /** The initial value if it is a constant address, with the object's base as zero; otherwise -1. */
  value: i64 = -1;
  mutable: bool = false;
  /** Whether the value is a plain number, with no base added. */
  literal: bool = false;
  end: u32 = 0;
}

/** What a part of a trimmed library says of itself. See abi/trimmed-section.ts. */
export class Trimming {
  constructor(
    public isRest: bool,
    public restFile: string,
    public prefix: string,
  ) {}
}

/** What one file says. Only the parser writes to it; the state of a loaded object is in `SharedObject`. */
export class Image {
  layout: Layout = Layout.Relocatable;
  /** The name of the dynamic linking section, or empty. */
  format: string = "";
  /** The host has only a compiled `WebAssembly.Module`, so the file cannot be rewritten. */
  precompiled: bool = false;
  sections: StaticArray<Section | null> = new StaticArray<Section | null>(SectionId.Tag + 1);
  custom: Directory<Section> = new Directory<Section>();

  memorySize: u32 = 0;
  memoryAlignment: u32 = 1;
  tableSize: u32 = 0;
  tableAlignment: u32 = 1;
  /** Where a fixed-address program's data starts. */
  dataStart: u32 = 0;

  /** The dependencies that the file names, deferred ones included. */
  needed: Needed[] = [];
  runpath: string[] = [];
  soname: string | null = null;
  filtees: string[] = [];
  /** Whether the filter's own definitions are a fallback. */
  auxiliary: bool = false;
  trimming: Trimming | null = null;
  weak: Directory<string> = new Directory<string>();

  /** The function types, each as its parameters, ">" and its results, with one letter per value: "ii>d". */
  types: string[] = [];
  references: Records<Reference> = new Records<Reference>(0);
  definitions: Records<Definition> = new Records<Definition>(0);
  symbols: SymbolTable = new SymbolTable(0);
  /**
   * It imports `__heap_base`, as a libc does. This and the next two are cached, as binding reads them often.
   */
  wantsHeap: bool = false;
  /** It is a program that imports a `Convention.OwnsAllMemory`. */
  takesAllMemory: bool = false;
  /** It imports a `Convention.SplitMark`. */
  splitsResults: bool = false;
  /** Some function is exported twice: with its real type, and as a wrapper that splits its i64s. */
  hasSplitWrappers: bool = false;
  /** The sections that symbol names point into, referenced here so that they are not collected. */
  retained: ArrayBuffer[] = [];

  functionTypes: u32[] = [];
  importedFunctions: u32 = 0;
  exportedFunctions: u32 = 0;
  /** For each function: one more than its offset in the object's table range, or 0. */
  elementOffsets: StaticArray<u32> = new StaticArray<u32>(0);
  memory: Limits | null = null;
  table: Limits | null = null;
  importedTables: u32 = 0;
  definedTables: Limits[] = [];
  /** The sum of the initial sizes of `definedTables`. */
  definedSlots: u64 = 0;
  importedGlobals: u32 = 0;
  /** The indices of the imported globals that are the memory base or the table base. */
  baseGlobals: u32[] = [];
  globalValues: StaticArray<i64> = new StaticArray<i64>(0);
  firstGlobal: GlobalInfo | null = null;
  importedTags: u32 = 0;
  definedTags: u32[] = [];

  segments: DataSegment[] = [];
  /**
   * The file offsets of the start function's `memory.fill` instructions, and the highest address they reach.
   */
  fills: u32[] = [];
  filledEnd: u32 = 0;

  tlsKind: TlsKind = TlsKind.None;
  tlsSize: u32 = 0;
  tlsAlignment: u32 = 16;
  tlsSegment: DataSegment | null = null;
  tlsGlobal: u32 = 0;
  exportsThreadLocals: bool = false;

  /** The initial stack pointer of a fixed-address program, if other objects can share it; otherwise 0. */
  stackTop: u32 = 0;
  /** The least stack that a position-independent program asks for. */
  stackSize: u32 = 0;
  /**
   * A wasm feature that the file uses and older engines lack, to name in the error if the engine rejects it.
   */
  newFeature: string = "";

  constructor(public fileSize: u32) {}

  /** A definition that takes part in symbol lookup. */
  find(name: Name): Definition | null {
    const definition = this.symbols.get(name);
    return definition && !definition.hidden ? definition : null;
  }

  /** Any export, the hidden ones too. */
  exported(name: string): Definition | null {
    return this.symbols.get(nameOf(name));
  }

  /** An exported function, if it has the expected type. */
  entry(name: string, type: string): Definition | null {
    const definition = this.exported(name);
    return definition && definition.kind == Kind.Function && this.types[definition.type] == type
      ? definition
      : null;
  }

  imported(name: string): Reference | null {
    const wanted = nameOf(name);
    for (let i = 0; i < this.references.length; i++) {
      const reference = this.references.at(i);
      if (reference.hash == wanted.hash && reference.equals(wanted)) return reference;
    }
    return null;
  }

  get sharedMemory(): bool {
    const memory = this.memory;
    return memory !== null && memory.shared;
  }
}
