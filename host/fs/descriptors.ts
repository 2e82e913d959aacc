import { type Access, closeTarget, type Description, type Room, type Target } from "./description.js";
import { EBADF, EMFILE, ENOMEM, ENOTDIR, fail, orNull } from "./errno.js";
import { Kind, type Status } from "./inode.js";
import type { Folder } from "./mount.js";
import type { Tree } from "./tree.js";

/** What a name in a listing counts for besides its text, in bytes. */
const NAME_COST = 32;

/** A number is a guest's descriptor. A string is a hold that the guest cannot close, such as a mapping's. */
export type Key = number | string;

export interface Entry {
  name: string;
  status: Pick<Status, "inode" | "kind">;
}

/** A process's descriptor table. It starts with the three standard streams. */
export class Descriptors {
  readonly entries = new Map<Key, Description>();
  readonly room: Room;
  /** The most descriptors, and apart from those the most holds. Each may keep a file of the host open. */
  readonly #size: number;
  #holds = 0;

  /**
   * `streams` has a byte for each possible descriptor. The table keeps it at one more than the number of the
   * standard stream that the descriptor stands for, or else at 0. Other threads read it, and so can print
   * without asking this one. `room` bounds the bytes in pipes and listings.
   */
  constructor(
    readonly tree: Tree,
    readonly streams: Uint8Array,
    room: number,
  ) {
    this.room = { left: room };
    this.#size = Math.min(streams.length, ...tree.mounts.map(({ volume }) => volume.mostOpen ?? Infinity));
    for (const stream of [0, 1, 2])
      this.add(stream, { kind: "stream", stream }, { read: stream === 0, write: stream > 0 });
  }

  get(key: Key): Description {
    return this.entries.get(key) ?? fail(EBADF);
  }

  folder(key: Key): Folder {
    const { target } = this.get(key);
    return target.kind === "directory" ? target.folder : fail(ENOTDIR);
  }

  lowestFree(from = 0): number {
    let fd = from;
    while (this.entries.has(fd)) fd++;
    return fd < this.#size ? fd : fail(EMFILE);
  }

  add<K extends Key>(key: K, target: Target, access: Partial<Access> = {}): K {
    const defaults = { read: false, write: false, append: false, sync: false, position: 0, flags: 0 };
    return this.assign(key, { ...defaults, ...access, target, users: 0 });
  }

  /** Closes what the key stood for before. */
  assign<K extends Key>(key: K, description: Description): K {
    const { target } = description;
    if (typeof key === "number") {
      if (key < 0 || key >= this.#size) fail(EBADF);
      this.streams[key] = target.kind === "stream" ? target.stream + 1 : 0;
    } else if (!this.entries.has(key)) {
      if (this.#holds >= this.#size) fail(EMFILE);
      this.#holds++;
    }
    const old = this.entries.get(key);
    description.users++;
    this.entries.set(key, description);
    if (old) this.#release(old);
    return key;
  }

  close(key: Key): void {
    const description = this.get(key);
    this.entries.delete(key);
    if (typeof key === "number") this.streams[key] = 0;
    else this.#holds--;
    this.#release(description);
  }

  /** A failure to close one file must not leave the others open. */
  closeAll(): void {
    for (const key of this.entries.keys()) orNull(() => this.close(key));
  }

  /** Gives the descriptors of the reading end and the writing end. */
  pipe(): [reading: number, writing: number] {
    const reading = this.lowestFree();
    const writing = this.lowestFree(reading + 1);
    const target: Target = { kind: "pipe", pipe: { chunks: [], ends: 2 } };
    return [this.add(reading, target, { read: true }), this.add(writing, target, { write: true })];
  }

  /**
   * Gives `take` a directory's entries from position `start`, each with the position after it, until it returns
   * false. Positions count the names that were there at the start, so removing some meanwhile skips none.
   */
  list(fd: number, start: number, take: (entry: Entry, next: number) => boolean): void {
    const [description, folder] = [this.get(fd), this.folder(fd)];
    if (start === 0 || !description.listing) {
      this.#dropListing(description);
      const names = folder.directory.status().links ? [".", "..", ...this.tree.list(folder)] : [];
      if (costOfListing(names) > this.room.left) fail(ENOMEM);
      this.room.left -= costOfListing(names);
      description.listing = names;
    }
    const names = description.listing;
    for (let index = start; index < names.length; index++) {
      const name = names[index];
      const status = index < 2 ? this.#statusOfDots(folder, name) : this.#statusOfName(folder, name);
      if (status && !take({ name, status }, index + 1)) return;
    }
  }

  #statusOfDots(from: Folder, text: string): Status {
    return (text === ".." && orNull(() => this.tree.status({ from, text }))) || from.directory.status();
  }

  /** A name that may be listed but not examined is still listed. */
  #statusOfName(folder: Folder, name: string): Entry["status"] | undefined {
    const status = orNull(() => this.tree.statusIn(folder, name));
    return status === null ? { inode: 1n, kind: Kind.Other } : status;
  }

  #dropListing(description: Description): void {
    this.room.left += costOfListing(description.listing ?? []);
    description.listing = undefined;
  }

  #release(description: Description): void {
    if (description.target.kind === "file") this.tree.locks.closing(description.target.file);
    if (--description.users > 0) return;
    this.#dropListing(description);
    closeTarget(description.target, this.room);
  }
}

export const costOfListing = (names: string[]) =>
  names.reduce((cost, name) => cost + NAME_COST + name.length, 0);
