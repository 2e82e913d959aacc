import { DlError, ERROR_CODES } from "../errors.js";
import { fromCharCodes } from "../support/bytes.js";
import type { CoreExports } from "./exports.js";

const STRING_CLASS = 2;
/** Garbage below this size is not worth a collection. */
const HEAP_SLACK = 1 << 20;

/** Serialises the threads that share one core. */
export interface CoreLock {
  acquire(): void;
  release(): void;
}

/** One thread's instance of core.wasm, and the way that values cross into it. */
export class Core {
  readonly exports: CoreExports;
  lock: CoreLock | null = null;
  /** How many calls of `enter` are under way. */
  depth = 0;
  #bytes = new Uint8Array();
  #chars = new Uint16Array();
  #collectAt = HEAP_SLACK;

  /** `crashed` gives the error to throw when a call was cut short, and the core can no longer be trusted. */
  constructor(
    module: WebAssembly.Module,
    readonly memory: WebAssembly.Memory,
    host: WebAssembly.ModuleImports,
    private readonly crashed: (cause: unknown) => Error,
  ) {
    const { exports } = new WebAssembly.Instance(module, { env: { memory }, host });
    this.exports = exports as unknown as CoreExports;
  }

  /** Every use of the core goes through here. Its strings and byte runs last until `work` returns. */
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

  /** The run of bytes that an export has just given the address of. */
  output(address: number): Uint8Array {
    return this.bytes(address, this.exports.outputSize());
  }

  string(text: string | null): number {
    if (text === null) return 0;
    const address = this.exports.__new(text.length * 2, STRING_CLASS);
    this.#reach(address + text.length * 2);
    const chars = this.#chars;
    for (let i = 0, at = address / 2; i < text.length; i++) chars[at + i] = text.charCodeAt(i);
    return address;
  }

  text(address: number): string {
    this.#reach(address);
    const start = address / 2;
    const end = start + (this.#chars[start - 2] + this.#chars[start - 1] * 0x10000) / 2;
    this.#reach(end * 2);
    return fromCharCodes(this.#chars.subarray(start, end));
  }

  /** A null string means that the call failed. */
  json<T>(address: number): T {
    return JSON.parse(this.text(this.check(address)));
  }

  /** Passes on a result, unless it is the zero that means failure. */
  check(result: number): number {
    if (result === 0) throw this.failure();
    return result >>> 0;
  }

  failure(): DlError {
    return new DlError(ERROR_CODES[this.exports.failureCode()], this.text(this.exports.failureMessage()));
  }
}
