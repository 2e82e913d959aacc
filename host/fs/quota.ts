// A mount's `quota`: by how much the guest may make it grow.

import { gather, sizeOf } from "./buffers.js";
import { ENOSPC, fail } from "./errno.js";
import { type File, identityOf, Kind, type Status } from "./inode.js";

/** An empty file takes room too, so a quota allows one new name for each so many of its bytes. */
const BYTES_PER_NAME = 512;
const FEWEST_NAMES = 16;

enum Count {
  Bytes,
  Names,
}

/**
 * What is left of a quota. It is in shared memory where there is any, so that a sandbox's forks draw on one
 * quota, and a new worker does not start with a new one.
 */
export function newAllowance(quota: number): BigInt64Array {
  const allowance = new BigInt64Array(new (globalThis.SharedArrayBuffer ?? ArrayBuffer)(16));
  allowance[Count.Bytes] = BigInt(quota);
  allowance[Count.Names] = BigInt(Math.max(Math.floor(quota / BYTES_PER_NAME), FEWEST_NAMES));
  return allowance;
}

export class Quota {
  /** The files that are open. One that the guest has removed takes room until its last descriptor is closed. */
  readonly #open = new Map<string, { holds: number; isRemoved: boolean }>();

  constructor(private readonly left: BigInt64Array) {}

  /** Runs `create`, which adds a name. */
  addName<T>(create: () => T): T {
    return this.#spend(Count.Names, 1, create);
  }

  /** A name has been removed. `status` is from just before. */
  removed(status: Status): void {
    this.#give(Count.Names, 1);
    if (status.kind !== Kind.File || status.links > 1) return;
    const open = this.#open.get(identityOf(status));
    if (open) open.isRemoved = true;
    else this.#give(Count.Bytes, status.size);
  }

  /** The same file, with its growth charged. */
  meter(file: File): File {
    if (file.isSequential) return file;
    const key = identityOf(file.status());
    const open = this.#open.get(key) ?? { holds: 0, isRemoved: false };
    this.#open.set(key, open);
    open.holds++;
    // A fork that removed the file could not know that it is open here, and has given its bytes back too early.
    const sizeNow = () => {
      const { links, size } = file.status();
      if (links === 0 && !open.isRemoved) {
        open.isRemoved = true;
        this.#give(Count.Bytes, -size);
      }
      return size;
    };
    return {
      isShared: file.isShared,
      status: () => file.status(),
      setTimes: (times) => file.setTimes(times),
      sync: () => file.sync(),
      location: () => file.location(),
      read: (buffers, position) => file.read(buffers, position),
      write: (buffers, position) => this.#write(file, sizeNow(), buffers, position),
      checkRoom: (growth) => void (growth > this.#room() && fail(ENOSPC)),
      resize: (size) => {
        const growth = size - sizeNow();
        this.#spend(Count.Bytes, Math.max(growth, 0), () => file.resize(size));
        if (growth < 0) this.#give(Count.Bytes, -growth);
      },
      close: () => {
        if (--open.holds === 0) {
          this.#open.delete(key);
          if (open.isRemoved) this.#give(Count.Bytes, file.status().size);
        }
        file.close();
      },
    };
  }

  /** As on a full disk, it writes what fits, and fails only if nothing does. */
  #write(file: File, size: number, buffers: Uint8Array[], position: number | null): number {
    const start = position ?? size;
    const growthBy = (count: number) => (count ? Math.max(start + count - size, 0) : 0);
    const count = Math.min(sizeOf(buffers), size + this.#room() - start);
    if (count <= 0) fail(ENOSPC);
    const fitting =
      count < sizeOf(buffers) ? [gather(buffers, new Uint8Array(Math.min(count, 2 ** 24)))] : buffers;
    const written = this.#spend(Count.Bytes, growthBy(count), () => file.write(fitting, position));
    this.#give(Count.Bytes, growthBy(count) - growthBy(written));
    return written;
  }

  #room(): number {
    return Math.max(Number(Atomics.load(this.left, Count.Bytes)), 0);
  }

  /** The amount is taken first, so that two workers cannot both spend the last of it. */
  #spend<T>(count: Count, amount: number, work: () => T): T {
    const before = Atomics.sub(this.left, count, BigInt(amount));
    try {
      return amount > 0 && before < amount ? fail(ENOSPC) : work();
    } catch (error) {
      this.#give(count, amount);
      throw error;
    }
  }

  #give(count: Count, amount: number): void {
    Atomics.add(this.left, count, BigInt(amount));
  }
}
