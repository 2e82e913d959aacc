// A process's side of its record locks.

import { type Description, fileOf, offsetOf, Whence } from "./description.js";
import { EAGAIN, EBADF, EINVAL, ENOLCK, fail } from "./errno.js";
import { type File, identityOf } from "./inode.js";
import { type LockAnswer, type Locker, type LockRequest, LockType } from "./lock-table.js";

/** Stands for the end of a lock that has none. */
const NO_END = Number.MAX_SAFE_INTEGER;
const UNLOCK_ALL = { type: LockType.None, start: 0, end: NO_END };
/** `struct flock` is the same in wasi-libc and Emscripten: type u16, whence u16, start i64 at 8, length i64, pid. */
export const FLOCK_SIZE = 32;

export class Locks {
  /** The files that it has locked since it last closed them. */
  readonly #files = new Set<string>();

  constructor(private readonly locker: Locker) {}

  /** `F_GETLK` if `isTest`, and otherwise `F_SETLK`. */
  control(description: Description, flock: DataView, isTest: boolean): void {
    const file = fileOf(description, EINVAL);
    const range = rangeOf(description, file, flock);
    if (range.type > (isTest ? LockType.Write : LockType.None)) fail(EINVAL);
    if (!isTest && ![description.read, description.write, true][range.type]) fail(EBADF);
    // No other process has a file that is in memory, and a process's own locks never stand in its way.
    const answer = file.isShared ? this.#ask({ ...range, file: identityOf(file.status()), isTest }) : true;
    if (answer === false) fail(ENOLCK);
    if (!isTest) {
      if (answer !== true) fail(EAGAIN);
    } else if (answer === true) flock.setInt16(0, LockType.None, true);
    else {
      flock.setInt32(0, answer.type, true);
      flock.setBigInt64(8, BigInt(answer.start), true);
      flock.setBigInt64(16, BigInt(answer.end === NO_END ? 0 : answer.end - answer.start), true);
      flock.setInt32(24, -1, true);
    }
  }

  /** Whether it has a lock that another process would notice. */
  get holdsAny(): boolean {
    return [...this.#files].some((file) => this.#ask({ file, ...UNLOCK_ALL, isTest: true }) !== true);
  }

  /** As in POSIX, closing any descriptor of a file ends all of the process's locks on it. */
  closing(file: File): void {
    const key = this.#files.size > 0 && file.isShared && identityOf(file.status());
    if (key && this.#files.delete(key)) this.#ask({ file: key, ...UNLOCK_ALL, isTest: false });
  }

  #ask(request: LockRequest): LockAnswer {
    if (request.type !== LockType.None && !request.isTest) this.#files.add(request.file);
    return JSON.parse(this.locker(request));
  }
}

function rangeOf({ position }: Description, file: File, flock: DataView) {
  const [type, whence] = [flock.getUint16(0, true), flock.getUint16(2, true)];
  const origin = whence === Whence.End ? file.status().size : ([0, position][whence] ?? fail(EINVAL));
  const [at, length] = [BigInt(origin) + flock.getBigInt64(8, true), flock.getBigInt64(16, true)];
  const start = offsetOf(length < 0n ? at + length : at);
  return { type, start, end: length ? Math.min(Number(length < 0n ? at : at + length), NO_END) : NO_END };
}
