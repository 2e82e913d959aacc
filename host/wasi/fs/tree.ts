import {
  ERRNO_BUSY,
  ERRNO_EXIST,
  ERRNO_INVAL,
  ERRNO_ISDIR,
  ERRNO_NAMETOOLONG,
  ERRNO_NOENT,
  ERRNO_NOSPC,
  ERRNO_NOTDIR,
  ERRNO_NOTEMPTY,
  NAME_MAX,
} from "../abi.js";
import { fail } from "../call.js";
import { Inode, type SavedInode } from "./inode.js";
import type { Store } from "./store.js";

/**
 * The bytes charged for each entry besides its path and contents, so that empty files count towards the
 * limit.
 */
const ENTRY_COST = 512;
/** With its spare room, a file must fit in one typed array on every engine. */
const LARGEST_FILE = 2 ** 30;

/** Where a path leads, whether or not something is there. */
export interface Place {
  path: string;
  inode: Inode | undefined;
  /** The path ended in a slash. */
  wantsDirectory: boolean;
  /** The path's last component, if it is "." or "..". Neither can be removed or renamed. */
  dots?: string;
}

export interface SavedTree {
  /** Each directory comes before its entries. */
  inodes: SavedInode[];
  lastNumber: number;
  used: number;
}

const encoder = new TextEncoder();
const parentOf = (path: string) => path.slice(0, path.lastIndexOf("/")) || "/";
export const nameOf = (path: string) => path.slice(path.lastIndexOf("/") + 1);

/** POSIX rules for names and space, which the store does not enforce. */
export class Tree {
  readonly root: Inode;
  /** The most bytes that may be held. */
  limit = Infinity;
  readonly #store: Store;
  readonly #inodes = new Map<string, Inode>();
  #lastNumber = 1;
  #used = 0;

  constructor(store: Store) {
    this.#store = store;
    this.root = new Inode(store, this.#lastNumber, "/", true);
    this.#inodes.set("/", this.root);
  }

  /** `open` may include inodes that have been removed. */
  save(open: Inode[]): SavedTree {
    const inodes = [...new Set([...this.#inodes.values(), ...open])].map((inode) => inode.save());
    return { inodes, lastNumber: this.#lastNumber, used: this.#used };
  }

  /** Fills an empty tree. Gives its inodes by number. */
  restore({ inodes: [root, ...rest], lastNumber, used }: SavedTree): Map<number, Inode> {
    Object.assign(this.root, { modified: root.modified, accessed: root.accessed });
    const inodes = rest.map((saved) => Inode.restore(this.#store, saved));
    for (const inode of inodes.filter(({ linked }) => linked)) {
      this.#store.create(inode.path, inode.isDirectory);
      this.#inodes.set(inode.path, inode);
    }
    this.#lastNumber = lastNumber;
    this.#used = used;
    return new Map([this.root, ...inodes].map((inode) => [inode.number, inode]));
  }

  /** The whole tree is granted, so `..` may leave `base`; at the root it stays there. */
  locate(base: Inode, relative: string): Place {
    if (!base.isDirectory) fail(ERRNO_NOTDIR);
    if (!base.linked || !relative) fail(ERRNO_NOENT);
    if (relative.includes("\0")) fail(ERRNO_INVAL);
    let { path } = base;
    const names = relative.split("/").filter(Boolean);
    for (const name of names) {
      if (!this.#at(path).isDirectory) fail(ERRNO_NOTDIR);
      if (encoder.encode(name).length > NAME_MAX) fail(ERRNO_NAMETOOLONG);
      if (name === "..") path = parentOf(path);
      else if (name !== ".") path = path === "/" ? `/${name}` : `${path}/${name}`;
    }
    const dots = names.at(-1)?.match(/^\.\.?$/)?.[0];
    const place = { path, inode: this.#inodes.get(path), wantsDirectory: relative.endsWith("/"), dots };
    if (place.wantsDirectory && place.inode?.isDirectory === false) fail(ERRNO_NOTDIR);
    return place;
  }

  parent(inode: Inode): Inode {
    return this.#at(parentOf(inode.path));
  }

  /** A directory's entries in the order of their inode numbers, which later changes do not disturb. */
  list(directory: Inode): Inode[] {
    directory.listing ??= this.#store
      .list(directory.path)
      .map((path) => this.#at(path))
      .sort((a, b) => a.number - b.number);
    return directory.listing;
  }

  create({ path, inode: existing, wantsDirectory }: Place, isDirectory: boolean): Inode {
    if (existing) fail(ERRNO_EXIST);
    if (wantsDirectory && !isDirectory) fail(ERRNO_ISDIR);
    this.#spend(ENTRY_COST + path.length, () => this.#store.create(path, isDirectory));
    const inode = new Inode(this.#store, ++this.#lastNumber, path, isDirectory);
    this.#inodes.set(path, inode);
    this.parent(inode).touch();
    return inode;
  }

  remove(inode: Inode, asDirectory: boolean): void {
    if (inode.isDirectory !== asDirectory) fail(asDirectory ? ERRNO_NOTDIR : ERRNO_ISDIR);
    if (inode === this.root) fail(ERRNO_BUSY);
    if (asDirectory && this.list(inode).length) fail(ERRNO_NOTEMPTY);
    // Load the working copy now, since open descriptors still need the bytes after the store has dropped
    // them.
    if (inode.opens) inode.contents();
    this.#store.remove(inode.path, asDirectory);
    this.#inodes.delete(inode.path);
    this.parent(inode).touch();
    inode.linked = false;
    this.settle(inode);
  }

  rename(inode: Inode, to: Place): void {
    if (inode === to.inode) return;
    const from = inode.path;
    if (inode === this.root) fail(ERRNO_BUSY);
    if (to.path.startsWith(`${from}/`)) fail(ERRNO_INVAL);
    if (to.wantsDirectory && !inode.isDirectory) fail(ERRNO_NOTDIR);
    const moved = [inode];
    for (const entry of moved) if (entry.isDirectory) for (const child of this.list(entry)) moved.push(child);
    this.#spend(moved.length * (to.path.length - from.length), () => {
      if (to.inode) this.remove(to.inode, inode.isDirectory);
      this.#store.rename(from, to.path);
    });
    // This touches the old parent. The same call after the loop touches the new one.
    this.parent(inode).touch();
    for (const entry of moved) {
      this.#inodes.delete(entry.path);
      entry.path = to.path + entry.path.slice(from.length);
      this.#inodes.set(entry.path, entry);
    }
    this.parent(inode).touch();
  }

  resize(file: Inode, size: number): void {
    if (size > LARGEST_FILE) fail(ERRNO_NOSPC);
    this.#spend(size - file.size, () => file.resize(size));
  }

  /** Lets go of an inode's working copy, and of its space if it was removed, unless it is still open. */
  settle(inode: Inode): void {
    if (inode.opens) return;
    if (!inode.linked) this.#used -= ENTRY_COST + inode.path.length + inode.size;
    inode.flush();
  }

  #at(path: string): Inode {
    return this.#inodes.get(path) ?? fail(ERRNO_NOENT);
  }

  #spend(bytes: number, change: () => void): void {
    if (bytes > 0 && this.#used + bytes > this.limit) fail(ERRNO_NOSPC);
    change();
    this.#used += bytes;
  }
}
