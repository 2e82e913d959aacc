import {
  ERRNO_BADF,
  ERRNO_ISDIR,
  ERRNO_MFILE,
  FD_FIRST_PREOPEN,
  RIGHTS_ALL,
  RIGHTS_OF_CONTENTS,
} from "../abi.js";
import { fail } from "../call.js";
import type { Inode } from "./inode.js";
import type { SavedTree, Tree } from "./tree.js";

const OPEN_MAX = 1024;

export interface OpenFile {
  readonly inode: Inode;
  readonly isPreopen?: boolean;
  position: bigint;
  flags: number;
  rights: bigint;
  inheriting: bigint;
}

export interface SavedFiles {
  tree: SavedTree;
  open: [fd: number, inode: number, file: Omit<OpenFile, "inode">][];
}

/** The descriptor table, which starts with the root directory preopened. */
export class OpenFiles {
  readonly #tree: Tree;
  readonly #files = new Map<number, OpenFile>();

  constructor(tree: Tree, saved?: SavedFiles) {
    this.#tree = tree;
    if (saved) {
      const inodes = tree.restore(saved.tree);
      for (const [fd, number, file] of saved.open)
        this.add(fd, { ...file, inode: inodes.get(number) as Inode });
      return;
    }
    const access = { flags: 0, rights: RIGHTS_ALL, inheriting: RIGHTS_ALL };
    this.add(FD_FIRST_PREOPEN, { inode: tree.root, isPreopen: true, position: 0n, ...access });
  }

  save(): SavedFiles {
    const files = [...this.#files];
    return {
      tree: this.#tree.save(files.map(([, { inode }]) => inode)),
      open: files.map(([fd, { inode, ...file }]) => [fd, inode.number, file]),
    };
  }

  get(fd: number): OpenFile {
    return this.#files.get(fd) ?? fail(ERRNO_BADF);
  }

  /** A directory has no position: it is listed by cookie. */
  seekable(fd: number): OpenFile {
    const file = this.get(fd);
    return file.inode.isDirectory ? fail(ERRNO_ISDIR) : file;
  }

  /** A regular file that was opened with `right`. */
  regular(fd: number, right: bigint): OpenFile {
    const file = this.seekable(fd);
    return file.rights & right ? file : fail(ERRNO_BADF);
  }

  lowestFree(): number {
    let fd = FD_FIRST_PREOPEN;
    while (this.#files.has(fd)) fd++;
    return fd < OPEN_MAX ? fd : fail(ERRNO_MFILE);
  }

  add(fd: number, file: OpenFile): void {
    if (file.inode.isDirectory) file.rights &= ~RIGHTS_OF_CONTENTS;
    file.inode.opens++;
    this.#files.set(fd, file);
  }

  close(fd: number): void {
    const { inode } = this.get(fd);
    this.#files.delete(fd);
    inode.opens--;
    this.#tree.settle(inode);
  }

  renumber(from: number, to: number): void {
    const file = this.get(from);
    if (from === to) return;
    this.close(to);
    this.#files.delete(from);
    this.#files.set(to, file);
  }
}
