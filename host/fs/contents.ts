import { gather, scatter, sizeOf } from "./buffers.js";
import { ENOSPC, fail } from "./errno.js";

/** With its spare room, a file must fit in one typed array on every engine. */
export const LARGEST_FILE = 2 ** 30;

/** The bytes of a file in memory. */
export class Contents {
  size: number;
  /** Every byte from `size` on is zero. */
  #bytes: Uint8Array;
  /** Whether somebody else has `#bytes` too, so that they must be copied before a change. */
  #isShared = true;

  /** It never changes `bytes`. */
  constructor(bytes: Uint8Array = new Uint8Array()) {
    this.#bytes = bytes;
    this.size = bytes.length;
  }

  /** The bytes as they are now. Later changes do not affect them. */
  snapshot(): Uint8Array {
    if (this.#bytes.length > this.size) this.#bytes = this.#bytes.slice(0, this.size);
    this.#isShared = true;
    return this.#bytes;
  }

  read(buffers: Uint8Array[], position: number): number {
    return scatter(this.#bytes.subarray(position, this.size), buffers);
  }

  write(buffers: Uint8Array[], position: number): number {
    const end = position + sizeOf(buffers);
    this.resize(Math.max(this.size, end));
    gather(buffers, this.#bytes.subarray(position, end));
    return end - position;
  }

  resize(size: number): void {
    const capacity = this.#bytes.length;
    if (this.#isShared || size > capacity || size < capacity / 2) {
      const kept = this.#bytes.subarray(0, Math.min(size, this.size));
      // Spare room keeps a run of appends linear.
      this.#bytes = allocate(size, size > capacity ? Math.floor(kept.length * 1.5) : 0);
      this.#bytes.set(kept);
      this.#isShared = false;
    } else if (size < this.size) this.#bytes.fill(0, size, this.size);
    this.size = size;
  }
}

function allocate(size: number, wanted: number): Uint8Array {
  if (size > LARGEST_FILE) fail(ENOSPC);
  try {
    return new Uint8Array(Math.max(size, wanted));
  } catch {
    return fail(ENOSPC);
  }
}
