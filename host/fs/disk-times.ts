import type { Status, Times } from "./inode.js";

const MOST_REMEMBERED = 65536;

/**
 * Node sets a file's times only to the microsecond. The nanoseconds that a guest gave are kept here, and are
 * reported for as long as the disk has the times that were set with them.
 */
export class ExactTimes {
  readonly #byInode = new Map<bigint, { exact: Times; onDisk: Status }>();

  /** `apply` takes seconds, and `examine` then gives the file's status. */
  set(exact: Times, apply: (accessed: string, modified: string) => void, examine: () => Status | undefined) {
    const inode = examine()?.inode;
    if (inode !== undefined) this.#byInode.delete(inode);
    apply(secondsOf(exact.accessed), secondsOf(exact.modified));
    const onDisk = examine();
    if (!onDisk || (onDisk.accessed === exact.accessed && onDisk.modified === exact.modified)) return;
    if (this.#byInode.size >= MOST_REMEMBERED) this.#byInode.clear();
    this.#byInode.set(onDisk.inode, { exact, onDisk });
  }

  correct(status: Status): Status {
    const known = this.#byInode.size > 0 && this.#byInode.get(status.inode);
    if (!known || known.onDisk.device !== status.device) return status;
    if (status.accessed === known.onDisk.accessed) status.accessed = known.exact.accessed;
    if (status.modified === known.onDisk.modified) status.modified = known.exact.modified;
    return status;
  }
}

/**
 * A double is off by up to a quarter of a microsecond, and Node cuts off what is below a whole one. It is given as
 * text, since Node takes a negative number for the present time.
 */
function secondsOf(nanoseconds: bigint): string {
  const microseconds = nanoseconds / 1000n;
  return String((Number(microseconds) + Math.sign(Number(microseconds % 1_000_000n)) / 2) / 1e6);
}
