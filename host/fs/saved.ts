// A descriptor table as plain data. A file in memory is known by its inode, and one on a mount by its path.

import { type Access, closeTarget, type Description, type Target } from "./description.js";
import type { Descriptors, Key } from "./descriptors.js";
import { orNull } from "./errno.js";
import { type MemoryDirectory, MemoryFile } from "./memory.js";
import { topOf } from "./mount.js";
import type { Tree } from "./tree.js";

type SavedTarget =
  | Exclude<Target, { kind: "file" | "directory" }>
  | { kind: "own"; inode: number }
  | { kind: "mounted"; path: string; isDirectory: boolean };

export interface SavedDescriptors {
  descriptions: { keys: Key[]; target: SavedTarget; access: Access }[];
  room: number;
}

export function saveDescriptors({ tree, entries, room }: Descriptors): SavedDescriptors {
  const saved = new Map<Description, SavedDescriptors["descriptions"][number]>();
  for (const [key, description] of entries) {
    const { target, users: _, ...access } = description;
    const entry = saved.get(description) ?? { keys: [], target: saveTarget(tree, target), access };
    saved.set(description, entry);
    entry.keys.push(key);
  }
  return structuredClone({ descriptions: [...saved.values()], room: room.left });
}

function saveTarget(tree: Tree, target: Target): SavedTarget {
  if (target.kind !== "file" && target.kind !== "directory") return target;
  const isDirectory = target.kind === "directory";
  const isOwn = isDirectory ? target.folder.mount.isOwn && !target.folder.point : target.mount.isOwn;
  if (isOwn)
    return {
      kind: "own",
      inode: Number((isDirectory ? target.folder.directory : target.file).status().inode),
    };
  const path = tree.pathTo(target);
  return path === null ? { kind: "stale" } : { kind: "mounted", path, isDirectory };
}

/** The table's tree must have been restored from the same checkpoint. A failure leaves nothing open. */
export function restoreDescriptors(table: Descriptors, saved: SavedDescriptors): void {
  table.closeAll();
  for (const { keys, target, access } of structuredClone(saved).descriptions) {
    const description = { ...access, target: restoreTarget(table.tree, target, access), users: 0 };
    try {
      for (const key of keys) table.assign(key, description);
    } catch (error) {
      if (description.users === 0) closeTarget(description.target, table.room);
      table.closeAll();
      throw error;
    }
  }
  table.room.left = saved.room;
}

function restoreTarget(tree: Tree, saved: SavedTarget, { read, write, append, preopen }: Access): Target {
  const [mount] = tree.mounts;
  if (saved.kind === "own") {
    const inode = tree.own.inodes.get(saved.inode)?.hold();
    if (inode instanceof MemoryFile) return { kind: "file", file: inode, mount };
    return { kind: "directory", folder: { directory: inode as MemoryDirectory, mount, point: undefined } };
  }
  if (saved.kind !== "mounted") return saved;
  const preopened = preopen && tree.mounts.findLast((each) => each.preopen === preopen);
  const path = preopened ? { from: topOf(preopened), text: "." } : tree.at(saved.path);
  return (
    orNull(() => tree.open(path, { read, write, append, directory: saved.isDirectory })) ?? { kind: "stale" }
  );
}
