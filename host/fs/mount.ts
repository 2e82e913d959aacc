// How volumes are joined into one tree.

import { EROFS, fail } from "./errno.js";
import type { Directory, File, Held, Times, Volume } from "./inode.js";
import type { Quota } from "./quota.js";

/**
 * A path at which a volume is mounted, or a directory on the way to one. These form a tree of their own, so a
 * mount inside another needs no directory on the disk.
 */
export interface Point {
  names: string[];
  below: Map<string, Point>;
  mount?: Mount;
}

export interface Mount {
  volume: Volume;
  point: Point;
  readOnly: boolean;
  quota?: Quota;
  /** True for the in-memory root, which is the guest's own. No link or `..` leads out of any other mount. */
  isOwn?: boolean;
  /** The name under which WASI offers it to the guest, if it does. */
  preopen?: string;
}

/** A directory, as a part of the tree. */
export interface Folder {
  directory: Directory;
  mount: Mount;
  /** Set if it is a mount point, or leads to one. */
  point: Point | undefined;
}

export const topOf = (mount: Mount): Folder => ({ directory: mount.volume.top, mount, point: mount.point });

export const isTop = ({ point, mount }: Folder) => point === mount.point;

/** The names that lead from the guest's root to a directory, or null if it has been removed. */
export function locationOf({ directory, mount, point }: Folder): string[] | null {
  if (point) return point.names;
  const names = directory.location();
  return names && [...mount.point.names, ...names];
}

/** What a path can open. */
export type Opened =
  | { kind: "file"; file: File; mount: Mount }
  | { kind: "directory"; folder: Folder }
  | { kind: "stream"; stream: number }
  | { kind: "null" | "zero" | "random" };

export function checkWritable(mount: Mount): void {
  if (mount.readOnly) fail(EROFS);
}

export function setTimesOfHeld(held: Held, mount: Mount, times: Partial<Times>): void {
  held.setTimes(completed(times, held.status(), mount));
}

/** The times to set, with those that were left out as they are. */
export function completed({ accessed, modified }: Partial<Times>, old: Times, mount: Mount): Times {
  checkWritable(mount);
  return { accessed: accessed ?? old.accessed, modified: modified ?? old.modified };
}
