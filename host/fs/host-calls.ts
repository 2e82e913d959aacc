// What `linker.fs` does, where the tree is. Arguments and answers are plain data, so they can cross to a worker.

import { attempt, type Maybe, then } from "../support/steps.js";
import { transferAll } from "./description.js";
import { EBADF, EEXIST, EFBIG, EISDIR, ENOENT, ENOSPC, ENOTEMPTY, Failure, fail, orNull } from "./errno.js";
import { Kind, type Opening, type Status } from "./inode.js";
import type { Folder } from "./mount.js";
import type { Tree } from "./tree.js";
import type { Path } from "./walk.js";

/** As for Node's `readFile`. */
const LARGEST_READ = 2 ** 31 - 1;
/** How many directories `rm` holds open at once. */
const DEEPEST = 64;

export interface Listed {
  /** From the directory that was listed. */
  path: string;
  kind: Kind;
}

const CALLS = {
  readFile(tree: Tree, path: string, how: Opening = { read: true }): Uint8Array {
    const file = tree.openFile(tree.at(path), how);
    try {
      if (!how.read) fail(EBADF);
      const { size } = file.status();
      const bytes = new Uint8Array(size > LARGEST_READ ? fail(EFBIG) : size);
      return bytes.subarray(0, transferAll(file, "read", bytes, 0));
    } finally {
      file.close();
    }
  },

  /** The room is checked before the old bytes are touched, so a file that does not fit a quota stays as it was. */
  writeFile(tree: Tree, path: string, bytes: Uint8Array, how: Opening, sync: boolean): void {
    const file = tree.openFile(tree.at(path), { ...how, truncate: false });
    try {
      if (!how.write) fail(EBADF);
      const [{ size }, { length }] = [file.status(), bytes];
      file.checkRoom?.(how.append ? length : length - size);
      // The system finds the end of the file, since another program may be appending too.
      for (let done = 0; done < length; )
        done += file.write([bytes.subarray(done)], how.append ? null : done) || fail(ENOSPC);
      if (how.truncate && (length < size || length === 0)) file.resize(length);
      if (sync) file.sync();
    } finally {
      file.close();
    }
  },

  readdir(tree: Tree, path: string, recursive: boolean): Listed[] {
    const list = (prefix: string) =>
      withFolder(tree, tree.at(prefix ? `${path}/${prefix}` : path), (folder) =>
        tree
          .list(folder)
          .sort()
          .map((name) => ({ path: prefix + name, kind: tree.statusIn(folder, name)?.kind ?? Kind.Other })),
      );
    const all = list("");
    for (const entry of recursive ? all : [])
      if (entry.kind === Kind.Directory) for (const inner of list(`${entry.path}/`)) all.push(inner);
    return all;
  },

  stat: (tree: Tree, path: string): Status => tree.status(tree.at(path)),

  mkdir(tree: Tree, path: string, recursive: boolean): string | undefined {
    if (!recursive || !path) return void tree.makeDirectory(tree.at(path));
    let first: string | undefined;
    for (const { 0: name, index } of path.matchAll(/[^/]+/g)) {
      const upTo = path.slice(0, index + name.length);
      if (orNull(() => tree.status(tree.at(upTo)))) continue;
      tree.makeDirectory(tree.at(upTo));
      first ??= upTo;
    }
    return tree.status(tree.at(path)).kind === Kind.Directory ? first : fail(EEXIST);
  },

  rm(tree: Tree, text: string, recursive: boolean): void {
    const path = tree.at(text);
    // With a slash at its end, a link's name would stand for the directory that it leads to.
    const isDirectory =
      tree.status(tree.at(text.replace(/(?<=[^/])\/+$/, "")), false).kind === Kind.Directory;
    if (!isDirectory) tree.unlink(path);
    else if (!recursive) fail(EISDIR);
    else removeAll(tree, path, (top) => empty(tree, top));
  },

  rename: (tree: Tree, path: string, to: string): void => tree.rename(tree.at(path), tree.at(to)),

  flush: (tree: Tree): Promise<void> => tree.flush(),
};

type Calls = typeof CALLS;
export type CallName = keyof Calls;
export type ArgumentsOf<N extends CallName> = Calls[N] extends (tree: Tree, ...rest: infer A) => unknown
  ? A
  : never;
export type ResultOf<N extends CallName> = Awaited<ReturnType<Calls[N]>>;

export interface FileCall {
  name: CallName;
  args: unknown[];
}
export type FileAnswer = { value: unknown } | { errno: number };

/** How the linker reads an object among the guest's files. Each answer can cross to a thread that is blocked. */
export interface ObjectReader {
  /** Null if there is nothing at the path. */
  realPath(path: string): string | null;
  /** Null unless it is a regular file. For one of more than `most` bytes, it gives the size. */
  readFile(path: string, most: number): Uint8Array | number | null;
}

export const realPathIn = (tree: Tree, path: string) => orNull(() => tree.realPath(tree.at(path)));

export function readFileIn(tree: Tree, path: string, most: number): Uint8Array | number | null {
  return orNull(() => {
    const { kind, size } = tree.status(tree.at(path));
    return kind !== Kind.File ? null : size > most ? size : CALLS.readFile(tree, path);
  });
}

/** Only `flush` gives a promise. */
export function answerHost(tree: Tree, { name, args }: FileCall): Maybe<FileAnswer> {
  return attempt<FileAnswer>(
    () => then(Reflect.apply(CALLS[name], null, [tree, ...args]), (value) => ({ value })),
    (error) => {
      if (error instanceof Failure) return { errno: error.errno };
      throw error;
    },
  );
}

function withFolder<T>(tree: Tree, path: Path, work: (folder: Folder) => T, noFollow = false): T {
  const opened = tree.open(path, { read: true, directory: true, noFollow });
  if (opened.kind !== "directory") fail(ENOENT);
  try {
    return work(opened.folder);
  } finally {
    opened.folder.directory.close();
  }
}

/** Runs `work`, and gives false if it fails with `errno`. */
function unless(errno: number, work: () => void): boolean {
  try {
    work();
    return true;
  } catch (error) {
    if (error instanceof Failure && error.errno === errno) return false;
    throw error;
  }
}

/** A directory that could not be removed even if it were empty, such as a mount point, keeps its files. */
function removeAll(tree: Tree, path: Path, clear: (folder: Folder) => void): void {
  if (unless(ENOTEMPTY, () => tree.removeDirectory(path))) return;
  withFolder(tree, path, clear, true);
  tree.removeDirectory(path);
}

/** A guest can nest directories without end. Those that lie too deep are moved to the top, and removed from there. */
function empty(tree: Tree, top: Folder): void {
  const names = new Set(tree.list(top));
  /** Somebody else may have removed it since it was listed. */
  const removeIfThere = (from: Folder, text: string, depth: number) =>
    unless(ENOENT, () => remove(from, text, depth));

  function remove(from: Folder, text: string, depth: number): void {
    const path = { from, text };
    if (tree.status(path, false).kind !== Kind.Directory) tree.unlink(path);
    else if (depth < DEEPEST) {
      removeAll(tree, path, (folder) => {
        for (const name of tree.list(folder)) removeIfThere(folder, name, depth + 1);
      });
    } else {
      let free = names.size;
      while (names.has(`${free}`)) free++;
      tree.rename(path, { from: top, text: `${free}` });
      names.add(`${free}`);
    }
  }
  for (const name of names) removeIfThere(top, name, 0);
}
