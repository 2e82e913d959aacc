// Resolves a path, one name at a time. Each step starts from a directory that is held open, and links are
// read and followed here and never by a backend. So no path leads out of a mount, even while others change it.

import {
  EINVAL,
  ELOOP,
  ENAMETOOLONG,
  ENOENT,
  ENOTCAPABLE,
  ENOTDIR,
  fail,
  MOST_LINKS,
  orNull,
} from "./errno.js";
import { type Directory, Kind, type Status } from "./inode.js";
import { MemoryVolume } from "./memory.js";
import { type Folder, isTop, locationOf, type Point, topOf } from "./mount.js";
import { isLongerThan, NAME_MAX, namesIn, PATH_MAX } from "./names.js";

/** Each level of a real directory takes one of the host's descriptors until the walk ends. */
const MOST_DEPTH = 512;

export interface Path {
  /** Where a relative path starts. */
  from: Folder;
  text: string;
  /** WASI's rule, under which the path may not lead above `from`. */
  staysBelow?: boolean;
  /** Set if the place must be one name in its own directory, even where the system could resolve the whole path. */
  inSteps?: boolean;
}

/** What to do with a symbolic link at the end of a path. */
export enum Last {
  Follow,
  /** Follow it only if a slash comes after it, as `lstat` does. */
  Inspect,
  /** Follow it unless a slash comes after it, since a file is to be made where it leads. */
  Create,
  /** Never follow it: the name itself is to be made, removed or moved. */
  Name,
}

/** Where a path leads, whether or not something is there. */
export interface Place {
  folder: Folder;
  /** It is "." if the place is `folder` itself. */
  name: string;
  status: Status | undefined;
  /** The path's last name as it was written, which may be "." or "..". */
  written: string;
  endsInSlash: boolean;
}

/** One use of the tree. The places that it finds are good until `end`. */
export class Walk {
  readonly #held: Directory[] = [];

  constructor(private readonly root: Folder) {}

  end(): void {
    for (const directory of this.#held) directory.close();
  }

  find({ from, text, staysBelow, inSteps }: Path, last: Last): Place {
    checkPath(text);
    let trail = [text[0] === "/" ? this.root : from];
    let endsInSlash = text.endsWith("/");
    const follows = () => last === Last.Follow || last === (endsInSlash ? Last.Inspect : Last.Create);
    const { directory, mount } = trail[0];
    const needsName = inSteps || last === Last.Name || (last === Last.Create && endsInSlash);
    if (directory.unconfined && !needsName && this.root.point?.below.size === 0) {
      const folder = { directory: directory.unconfined(follows()), mount, point: undefined };
      const find = () => folder.directory.find(text);
      // If a file cannot be made there, the attempt gives the reason.
      const status = last === Last.Create ? (orNull(find) ?? undefined) : find();
      return { folder, name: text, status, written: text, endsInSlash };
    }

    /** The next name is the last in this list. */
    const pending = text.includes("/") ? namesIn(text).reverse() : [text];
    /** While `pending` is at least this long, its names come from a link inside a mount. */
    let linkFloor = Infinity;
    let links = 0;
    let written = "";
    while (pending.length > 0) {
      const name = pending.pop() as string;
      const folder = trail[trail.length - 1];
      written = name;
      if (pending.length < linkFloor) linkFloor = Infinity;
      if (name === ".") continue;
      if (name === "..") {
        if (isTop(folder) && linkFloor !== Infinity) fail(ENOTCAPABLE);
        if (trail.length > 1) this.#release(trail.pop() as Folder);
        else if (staysBelow) fail(ENOTCAPABLE);
        else {
          // A backend is never asked for a parent, which could be outside it. The walk comes down again.
          const above = (locationOf(folder) ?? fail(ENOENT)).slice(0, -1);
          if (above.length > MOST_DEPTH) fail(ENAMETOOLONG);
          if (above.length > 0 && pending.length === 0) pending.push(".");
          pending.push(...above.reverse());
          trail = [this.root];
        }
        continue;
      }
      if (isLongerThan(name, NAME_MAX) || trail.length > MOST_DEPTH) fail(ENAMETOOLONG);
      const point = folder.point?.below.get(name);
      const isLast = pending.length === 0;
      const inner = point ? this.#cross(folder, name, point) : isLast ? undefined : this.#enter(folder, name);
      if (inner) {
        trail.push(inner);
        continue;
      }
      const status = folder.directory.find(name);
      if (isLast && !(status?.kind === Kind.Link && follows()))
        return { folder, name, status, written, endsInSlash };
      if (status?.kind !== Kind.Link) fail(status ? ENOTDIR : ENOENT);

      if (++links > MOST_LINKS) fail(ELOOP);
      const target = folder.directory.readLink(name);
      if (isLast && target.endsWith("/")) endsInSlash = true;
      if (!folder.mount.isOwn) linkFloor = Math.min(linkFloor, pending.length);
      pending.push(...namesIn(target).reverse());
      if (target[0] === "/") {
        const top = trail.findLastIndex((each) => each.mount === folder.mount && isTop(each));
        if (top < 0 && staysBelow) fail(ENOTCAPABLE);
        for (const left of trail.splice(top + 1).reverse()) this.#release(left);
        if (top < 0) trail = [topOf(folder.mount)];
      }
    }
    const folder = trail[trail.length - 1];
    return { folder, name: ".", status: folder.directory.status(), written, endsInSlash };
  }

  #enter({ directory, mount }: Folder, name: string, point?: Point): Folder | undefined {
    const inner = directory.enter(name);
    if (inner) this.#held.push(inner);
    return inner && { directory: inner, mount, point };
  }

  /** Where the way to a mount point has no real directory, the guest sees one that it cannot change. */
  #cross(folder: Folder, name: string, point: Point): Folder {
    if (point.mount) return topOf(point.mount);
    return this.#enter(folder, name, point) ?? topOf({ volume: new MemoryVolume(0n), point, readOnly: true });
  }

  #release({ directory }: Folder): void {
    if (this.#held.at(-1) === directory) this.#held.pop()?.close();
  }
}

export function checkPath(text: string): void {
  if (!text) fail(ENOENT);
  if (text.includes("\0")) fail(EINVAL);
  if (isLongerThan(text, PATH_MAX - 1)) fail(ENAMETOOLONG);
}
