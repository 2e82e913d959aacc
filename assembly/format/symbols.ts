import { Kind } from "../../abi/sections";
import { Writer } from "../support/writer";

// A library can have tens of thousands of symbols, so these are plain records in one block, and
// their names stay as the UTF-8 of the section that they came from. They do not change once the file has been
// parsed: what a process makes of them is in model/links.ts.

export { Kind };

@unmanaged
export class Name {
  pointer: usize;
  length: u32;
  hash: u32;

  assign(pointer: usize, length: u32): void {
    let hash: u32 = 0x811c9dc5;
    for (let i: u32 = 0; i < length; i++) hash = (hash ^ load<u8>(pointer + i)) * 0x01000193;
    this.pointer = pointer;
    this.length = length;
    this.hash = hash ^ (hash >> 15);
  }

  equals(other: Name): bool {
    if (this.hash != other.hash || this.length != other.length) return false;
    for (let i: u32 = 0; i < this.length; i++) {
      if (load<u8>(this.pointer + i) != load<u8>(other.pointer + i)) return false;
    }
    return true;
  }

  /** Whether the name begins with some ASCII text. */
  startsWith(text: string): bool {
    const length = <u32>text.length;
    if (length > this.length) return false;
    for (let i: u32 = 0; i < length; i++)
      if (load<u8>(this.pointer + i) != load<u16>(changetype<usize>(text) + 2 * i)) return false;
    return true;
  }

  is(text: string): bool {
    return this.length == text.length && this.startsWith(text);
  }

  get text(): string {
    return String.UTF8.decodeUnsafe(this.pointer, this.length);
  }
}

/** A name to look up. It is garbage once the current call into the core returns. */
export function nameOf(text: string): Name {
  const bytes = new Writer().utf8(text);
  const name = changetype<Name>(new ArrayBuffer(offsetof<Name>()));
  name.assign(bytes.start, bytes.size);
  return name;
}

/** An export. */
@unmanaged
export class Definition extends Name {
  kind: Kind;
  /** In the module's index space for its kind. */
  index: u32;
  /** For a function, its ordinal: its index among the exported functions. For data, its offset or address. */
  value: u32;
  /** Of a function: an index into the image's types. */
  type: u32;
  threadLocal: bool;
  /** A lookup never finds it, because it is meant for the loader or is neither a function nor an address. */
  hidden: bool;

  /**
   * Swaps functions with another export. The ordinals need swapping only for a precompiled module, since the
   * rewrite numbers the exports from these records.
   */
  exchange(other: Definition, ordinalsToo: bool): void {
    const index = this.index;
    const type = this.type;
    const value = this.value;
    this.index = other.index;
    this.type = other.type;
    other.index = index;
    other.type = type;
    if (!ordinalsToo) return;
    this.value = other.value;
    other.value = value;
  }
}

/** The module that an import names. */
export enum Origin {
  Env,
  GotMemory,
  GotFunction,
  Wasi,
  Other,
}

/** An import. */
@unmanaged
export class Reference extends Name {
  kind: Kind;
  origin: Origin;
  modulePointer: usize;
  moduleLength: u32;
  /** Of a function or tag: an index into the image's types. Of a global or table: its value type. */
  type: u32;
  mutable: bool;
  /** Where in the core the import's description starts, and its size. */
  description: usize;
  descriptionSize: u32;

  get module(): string {
    return String.UTF8.decodeUnsafe(this.modulePointer, this.moduleLength);
  }

  get isGot(): bool {
    return this.kind == Kind.Global && (this.origin == Origin.GotMemory || this.origin == Origin.GotFunction);
  }
}

export class Records<T> {
  private block: ArrayBuffer;

  constructor(public length: i32) {
    this.block = new ArrayBuffer((length + 1) * Records.stride<T>());
  }

  /** Appends a record. The block is always allocated with room for one extra. */
  addSpare(): T {
    this.length++;
    return this.at(this.length - 1);
  }

  /** It may move the records. The block doubles, so that many small changes take linear time. */
  resize(length: i32): void {
    const size = (length + 1) * Records.stride<T>();
    this.length = length;
    if (size <= this.block.byteLength) return;
    const larger = new ArrayBuffer(2 * size);
    memory.copy(changetype<usize>(larger), changetype<usize>(this.block), this.block.byteLength);
    this.block = larger;
  }

  private static stride<T>(): i32 {
    return (offsetof<T>() + 3) & ~3;
  }

  indexOf(record: T): i32 {
    return <i32>(changetype<usize>(record) - changetype<usize>(this.block)) / Records.stride<T>();
  }

  at(index: i32): T {
    return changetype<T>(changetype<usize>(this.block) + index * Records.stride<T>());
  }
}

/** One object's definitions by name, with open addressing. */
export class SymbolTable {
  private buckets: StaticArray<usize>;

  constructor(count: i32) {
    this.buckets = new StaticArray<usize>(4 << (32 - clz(count)));
  }

  private bucketOf(name: Name): i32 {
    const mask = this.buckets.length - 1;
    let bucket = name.hash & mask;
    while (
      unchecked(this.buckets[bucket]) &&
      !changetype<Name>(unchecked(this.buckets[bucket])).equals(name)
    ) {
      bucket = (bucket + 1) & mask;
    }
    return bucket;
  }

  /** False if the name is taken. */
  add(definition: Definition): bool {
    const bucket = this.bucketOf(definition);
    if (this.buckets[bucket]) return false;
    this.buckets[bucket] = changetype<usize>(definition);
    return true;
  }

  get(name: Name): Definition | null {
    return changetype<Definition | null>(unchecked(this.buckets[this.bucketOf(name)]));
  }
}
