import { equal } from "../support/bytes.js";
import type { OffsetMap } from "../wasm/offsets.js";

type Bytes = Uint8Array<ArrayBuffer>;

/** A compiled module holds code alone. Each instance has its own state, so any process may use it. */
export interface Compiled {
  path: string;
  /** The file with the core's edits made. */
  bytes: Bytes;
  /** Those bytes, after the host's rewrites. */
  module: WebAssembly.Module;
  /** How each of those rewrites moved the code. */
  offsets: OffsetMap[];
}

/** Keeps the modules that were used last, up to a count and to a sum of their files' sizes. */
export class CompiledCache {
  /** The least recently used comes first. */
  readonly #entries = new Map<string, Compiled>();
  #size = 0;

  constructor(
    private readonly mostEntries: number,
    private readonly mostBytes: number,
  ) {}

  values(): Iterable<Compiled> {
    return this.#entries.values();
  }

  /** The entry under a key, if it was compiled from these very bytes. */
  find(key: string, bytes: Bytes): Compiled | undefined {
    const known = this.#entries.get(key);
    return known && equal(known.bytes, bytes) ? known : undefined;
  }

  /** The new entry stays even if it alone is past the bound. */
  add(key: string, compiled: Compiled): void {
    this.#evict(key);
    this.#entries.set(key, compiled);
    this.#size += compiled.bytes.length;
    for (const oldest of this.#entries.keys()) {
      if (oldest === key || (this.#entries.size <= this.mostEntries && this.#size <= this.mostBytes)) break;
      this.#evict(oldest);
    }
  }

  #evict(key: string): void {
    this.#size -= this.#entries.get(key)?.bytes.length ?? 0;
    this.#entries.delete(key);
  }
}
