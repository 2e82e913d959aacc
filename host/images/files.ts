// The guest's in-memory files and descriptors, into an image and out of one. Mounts keep their files themselves.

import { LARGEST_FILE } from "../fs/contents.js";
import type { SavedInode } from "../fs/memory.js";
import { isLongerThan, isName, NAME_MAX, PATH_MAX } from "../fs/names.js";
import { loadDescriptors, storeDescriptors } from "../fs/stored.js";
import type { Platform } from "../platform/platform.js";
import { DlError } from "../support/errors.js";
import { bigintOf, damaged } from "../support/schema.js";
import type { OwnFiles, SavedFiles } from "../wasi/config.js";
import type { ImageReader, StoredFiles, StoredInode } from "./format.js";
import { sparseOf } from "./sparse.js";

const ROOT = 1;

export function storeFiles(platform: Platform, files: OwnFiles, pieces: Uint8Array[]): StoredFiles {
  const { own, descriptors } = files.save();
  const { mounts } = files.tree;
  const store = ({ number, accessed, modified, changed, data }: SavedInode): StoredInode => {
    const isFile = ArrayBuffer.isView(data);
    return {
      number,
      kind: isFile ? "file" : Array.isArray(data) ? "directory" : "link",
      ...{ accessed: String(accessed), modified: String(modified), changed: String(changed) },
      contents: isFile ? sparseOf(platform, data, pieces) : { size: 0, runs: [] },
      target: typeof data === "string" ? data : "",
      entries: Array.isArray(data) ? data.map(([name, inode]) => ({ name, inode })) : [],
    };
  };
  return {
    isWritable: !mounts[0].readOnly,
    preopens: mounts.flatMap(({ preopen }) => preopen || []),
    inodes: own.inodes.map(store),
    lastInode: own.lastNumber,
    descriptors: storeDescriptors(descriptors),
  };
}

/** `limit` bounds the bytes in all the files. */
export function loadFiles(reader: ImageReader, stored: StoredFiles, limit: number): SavedFiles {
  const byNumber = new Map(stored.inodes.map((inode) => [inode.number, inode]));
  checkTree(stored, byNumber);
  if (stored.inodes.reduce((sum, { contents }) => sum + contents.size, 0) > limit)
    throw new DlError("LIMIT", `its files hold more than ${limit} bytes: raise limits.memory`);
  function dataOf({ kind, contents, target, entries }: StoredInode): SavedInode["data"] {
    if (kind === "directory") return entries.map(({ name, inode }) => [name, inode]);
    if (kind === "link" && target !== "" && target.length < PATH_MAX) return target;
    if (kind !== "file" || contents.size > LARGEST_FILE) throw damaged("bad file");
    const bytes = new Uint8Array(contents.size);
    reader.fillRuns(bytes, contents);
    return bytes;
  }
  const load = (inode: StoredInode): SavedInode => ({
    number: inode.number,
    accessed: bigintOf(inode.accessed, "time of a file"),
    modified: bigintOf(inode.modified, "time of a file"),
    changed: bigintOf(inode.changed, "time of a file"),
    data: dataOf(inode),
  });
  if (stored.descriptors.descriptions.some(({ holds }) => holds.length > 0)) throw damaged("bad descriptor");
  const isOpenable = (number: number) => (byNumber.get(number)?.kind ?? "link") !== "link";
  return {
    own: { inodes: stored.inodes.map(load), lastNumber: stored.lastInode },
    descriptors: loadDescriptors(stored.descriptors, limit, isOpenable),
    preopens: stored.preopens,
  };
}

/** Each directory has at most one name, and one that cannot be reached from the root is empty. So there is no cycle. */
function checkTree({ inodes, lastInode }: StoredFiles, byNumber: Map<number, StoredInode>): void {
  const root = byNumber.get(ROOT);
  const isNumbered =
    inodes.every(({ number }) => number >= ROOT && number <= lastInode) && lastInode < 2 ** 50;
  if (root?.kind !== "directory" || byNumber.size < inodes.length || !isNumbered) throw damaged("bad inodes");
  const reached = new Set([root]);
  for (const { entries } of reached) {
    if (new Set(entries.map(({ name }) => name)).size < entries.length) throw damaged("bad directory");
    for (const { name, inode } of entries) {
      const entry = byNumber.get(inode);
      if (!entry || !isName(name) || isLongerThan(name, NAME_MAX) || reached.has(entry))
        throw damaged("bad directory");
      if (entry.kind === "directory") reached.add(entry);
    }
  }
  if (inodes.some((inode) => inode.entries.length > 0 && !reached.has(inode))) throw damaged("bad directory");
}
