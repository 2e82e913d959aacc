import { fromCharCodes } from "../support/bytes.js";
import { DlError, ERROR_CODES } from "../support/errors.js";
import type { Input } from "./inputs.js";
import type { CoreExports, CoreImports } from "./protocol.js";
import type { CoreBytes, CoreRef, CoreText, Shape } from "./shapes.js";

/** The ids of the AssemblyScript classes `ArrayBuffer` and `String`. */
const [BUFFER_CLASS, STRING_CLASS] = [1, 2];
/** `initialMemory` in asconfig.json. */
export const CORE_PAGES = 4;
/** Garbage below this size is not worth a collection. */
const HEAP_SLACK = 1 << 20;

/** Serialises the threads that share one core. */
export interface CoreLock {
  acquire(): void;
  release(): void;
}

/** One thread's instance of core.wasm, and the way that values cross into it. */
export class Core {
  exports!: CoreExports;
  imports!: WebAssembly.Imports;
  /** How many calls of `enter` are under way. */
  depth = 0;
  #bytes = new Uint8Array();
  #chars = new Uint16Array();
  #collectAt = HEAP_SLACK;

  /**
   * `crashed` makes the error to throw when an exception interrupts the core, which can then no longer be
   * trusted.
   */
  constructor(
    readonly memory: WebAssembly.Memory,
    private readonly crashed: (cause: unknown) => Error,
    private readonly lock?: CoreLock,
  ) {}

  /** Separate from the constructor, because the core's imports need this object to read their arguments. */
  instantiate(module: WebAssembly.Module, host: CoreImports): void {
    this.imports = { env: { memory: this.memory }, host: { ...host } };
    this.exports = new WebAssembly.Instance(module, this.imports).exports as unknown as CoreExports;
  }

  /**
   * Every use of the core goes through here. Strings and bytes in its memory stay valid until `work` returns.
   */
  enter<T>(work: (core: CoreExports) => T): T {
    if (this.depth === 0) this.lock?.acquire();
    this.depth++;
    try {
      return work(this.exports);
    } catch (error) {
      throw error instanceof DlError ? error : this.crashed(error);
    } finally {
      if (--this.depth === 0) this.#leave();
    }
  }

  #leave(): void {
    try {
      if (this.exports.heapSize() < this.#collectAt) return;
      this.exports.__collect();
      this.#collectAt = 2 * this.exports.heapSize() + HEAP_SLACK;
    } finally {
      this.lock?.release();
    }
  }

  /** Reading `memory.buffer` is slow, so the views are kept until they are too short. */
  #reach(end: number): void {
    if (end <= this.#bytes.length) return;
    this.#bytes = new Uint8Array(this.memory.buffer);
    this.#chars = new Uint16Array(this.memory.buffer);
  }

  bytes(address: number, size: number): Uint8Array {
    this.#reach(address + size + 1);
    return this.#bytes.subarray(address, address + size);
  }

  /** A view of the bytes that an export of the core has returned. */
  output(run: CoreBytes): Uint8Array {
    return this.bytes(this.exports.startOfBytes(run), this.exports.sizeOfBytes(run));
  }

  string(text: string | null): CoreText {
    if (text === null) return 0 as unknown as CoreText;
    const address = this.exports.__new(text.length * 2, STRING_CLASS);
    this.#reach(address + text.length * 2);
    const chars = this.#chars;
    for (let i = 0, at = address / 2; i < text.length; i++) chars[at + i] = text.charCodeAt(i);
    return address as unknown as CoreText;
  }

  block(words: number[]): number {
    const address = this.exports.__new(words.length * 4, BUFFER_CLASS);
    this.#reach(address + words.length * 4);
    new Uint32Array(this.#bytes.buffer, address, words.length).set(words);
    return address;
  }

  /** Copies an input into the core, for the next call of an export. */
  write<T>(input: Input<T>, value: NoInfer<T>): CoreRef<T> {
    return input(value, this) as unknown as CoreRef<T>;
  }

  word(address: number): number {
    this.#reach(address + 4);
    return this.#chars[address / 2] + this.#chars[address / 2 + 1] * 0x10000;
  }

  text(string: CoreText): string {
    const address = string as unknown as number;
    const end = address + this.word(address - 4);
    this.#reach(end);
    return fromCharCodes(this.#chars.subarray(address / 2, end / 2));
  }

  /** Copies an answer out of the core. A null address means that the call failed. */
  read<T>(shape: Shape<T>, address: CoreRef<T>): T {
    return shape(this.check(address as unknown as number), this);
  }

  /** Returns `result`, or throws the core's failure if it is zero. */
  check<T extends number>(result: T): T {
    if (result === 0) throw this.failure();
    return (result >>> 0) as T;
  }

  /** Process memory from the linker's own allocator, which needs no libc and is safe on any thread. */
  allocate(size: number): number {
    return this.enter((exports) => this.check(exports.allocate(size)));
  }

  /** Frees a block. Returns false if the address did not come from `allocate`. */
  release(address: number): boolean {
    return this.enter((exports) => exports.release(address)) !== 0;
  }

  /** The ordinal of the object's export with this name and type, or null. */
  ordinalOf(object: number, type: string, name: string): number | null {
    const ordinal = this.enter((exports) => exports.ordinalOf(object, this.string(name), this.string(type)));
    return ordinal < 0 ? null : ordinal;
  }

  /** The signal that a fatal runtime error ends the process with. */
  fatalSignal(): number {
    return this.enter((exports) => exports.fatalSignal());
  }

  failure(): DlError {
    return new DlError(ERROR_CODES[this.exports.failureCode()], this.text(this.exports.failureMessage()));
  }
}
