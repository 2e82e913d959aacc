import { CLOCKID_REALTIME, FILETYPE_DIRECTORY, FILETYPE_REGULAR_FILE } from "../abi.js";
import { now } from "../clocks.js";
import type { Store } from "./store.js";

export interface SavedInode
  extends Pick<Inode, "number" | "path" | "isDirectory" | "linked" | "modified" | "accessed"> {
  bytes: Uint8Array;
}

/** A file or directory: its attributes, and a working copy of a file's bytes while they are in use. */
export class Inode {
  size = 0;
  modified = now(CLOCKID_REALTIME);
  accessed = this.modified;
  /** How many descriptors refer to it. */
  opens = 0;
  /** False once the inode has been removed. It then exists only for its open descriptors. */
  linked = true;
  /** A directory's entries, cached until one of them changes. */
  listing: Inode[] | undefined;
  readonly #store: Store;
  /** The working copy of the file's bytes. Every byte from `size` on is zero. */
  #copy: Uint8Array | undefined;
  #dirty = false;
  /** The bytes from a checkpoint, which are read instead of the store's until the file is changed. */
  #saved: Uint8Array | undefined;

  static restore(store: Store, { number, path, isDirectory, bytes, ...attributes }: SavedInode): Inode {
    const inode = Object.assign(new Inode(store, number, path, isDirectory), attributes, {
      size: bytes.length,
    });
    inode.#saved = bytes;
    return inode;
  }

  constructor(
    store: Store,
    readonly number: number,
    public path: string,
    readonly isDirectory: boolean,
  ) {
    this.#store = store;
  }

  get filetype(): number {
    return this.isDirectory ? FILETYPE_DIRECTORY : FILETYPE_REGULAR_FILE;
  }

  /** A view of the file's bytes, good until it is resized or flushed. */
  contents(): Uint8Array {
    this.#copy ??= this.size ? (this.#saved?.slice() ?? this.#store.load(this.path)) : new Uint8Array();
    return this.#copy.subarray(0, this.size);
  }

  resize(size: number): void {
    const kept = size ? this.contents().subarray(0, size) : new Uint8Array();
    const capacity = this.#copy?.length ?? 0;
    if (this.#copy && size <= capacity && size >= capacity / 2) {
      this.#copy.fill(0, size, this.size);
    } else {
      // Spare room keeps a run of appends linear.
      this.#copy = new Uint8Array(Math.max(size, Math.floor(kept.length * 1.5)));
      this.#copy.set(kept);
    }
    this.size = size;
    this.touch();
  }

  /** Records a change to the bytes or the entries. */
  touch(): void {
    this.modified = now(CLOCKID_REALTIME);
    this.listing = undefined;
    this.#dirty = !this.isDirectory;
  }

  /** Hands the bytes back to the store. If it has no room for them, the working copy stays. */
  flush(): void {
    if (this.#dirty && this.linked && !this.#store.save(this.path, this.contents())) return;
    if (this.#dirty) this.#saved = undefined;
    this.#dirty = false;
    this.#copy = undefined;
  }

  save(): SavedInode {
    const { number, path, isDirectory, linked, modified, accessed } = this;
    const bytes = this.contents().slice();
    if (!this.opens) this.flush();
    return { number, path, isDirectory, linked, modified, accessed, bytes };
  }
}
