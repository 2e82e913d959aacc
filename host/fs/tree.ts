// The calls that take a path, for every backend. Where several errors apply, they give the one that Linux does.

import {
  EBUSY,
  EEXIST,
  EINVAL,
  EISDIR,
  ELOOP,
  ENOENT,
  ENOTDIR,
  ENOTEMPTY,
  EPERM,
  EXDEV,
  fail,
  orNull,
} from "./errno.js";
import { type File, Kind, type Opening, type Status, statusOfKind, type Times } from "./inode.js";
import { type Locker, lockerFor } from "./lock-table.js";
import { Locks } from "./locks.js";
import type { MemoryVolume } from "./memory.js";
import {
  checkWritable,
  completed,
  type Folder,
  locationOf,
  type Mount,
  type Opened,
  type Point,
  setTimesOfHeld,
  topOf,
} from "./mount.js";
import { pathOf, startsWith } from "./names.js";
import { checkPath, Last, type Path, type Place, Walk } from "./walk.js";

export interface OpenOptions extends Opening {
  /** It must be a directory. */
  directory?: boolean;
  /** It must not be a symbolic link. */
  noFollow?: boolean;
}

/** These expose nothing that the guest does not have already, so they need no mount. */
const DEVICES = new Map<string, Opened>([
  ["dev/null", { kind: "null" }],
  ["dev/zero", { kind: "zero" }],
  ["dev/random", { kind: "random" }],
  ["dev/urandom", { kind: "random" }],
  ["dev/stdin", { kind: "stream", stream: 0 }],
  ["dev/stdout", { kind: "stream", stream: 1 }],
  ["dev/stderr", { kind: "stream", stream: 2 }],
]);

/** The files of one process: its own in memory, and its mounts. */
export class Tree {
  readonly root: Folder;
  readonly locks: Locks;

  /** The first mount is `own`'s. Of two mounts at one point, the later hides the earlier. */
  constructor(
    readonly own: MemoryVolume,
    readonly mounts: Mount[],
    locker: Locker = lockerFor(own),
    private readonly hasDevices = true,
  ) {
    this.locks = new Locks(locker);
    this.root = topOf(mounts[0].point.mount as Mount);
  }

  /** A path from the guest's root. */
  at(text: string): Path {
    return { from: this.root, text };
  }

  status(path: Path, follow = true): Status {
    if (this.#deviceAt(path)) return statusOfKind(Kind.Device);
    return this.#with(path, lastFor(follow), existing);
  }

  /** The path of the same file, with no link or dots in it. */
  realPath(path: Path): string {
    return this.#with({ ...path, inSteps: true }, Last.Follow, (place) => {
      existing(place);
      const names = locationOf(place.folder) ?? fail(ENOENT);
      return pathOf(place.name === "." ? names : [...names, place.name]);
    });
  }

  /** Where something that is open is now. */
  pathTo(opened: Opened): string | null {
    if (opened.kind === "directory") {
      const names = locationOf(opened.folder);
      return names && pathOf(names);
    }
    const names = opened.kind === "file" && opened.file.location();
    return names ? pathOf([...opened.mount.point.names, ...names]) : null;
  }

  open(path: Path, how: OpenOptions): Opened {
    if (how.create && how.directory) fail(EINVAL);
    const mustBeNew = how.create && how.exclusive;
    const device = this.#deviceAt(path);
    if (device) return how.directory ? fail(ENOTDIR) : mustBeNew ? fail(EEXIST) : device;
    const last = !how.create ? lastFor(!how.noFollow) : mustBeNew || how.noFollow ? Last.Name : Last.Create;
    return this.#with(path, last, (place) => {
      const { folder, name, status } = place;
      if (how.create && place.endsInSlash && name !== ".") fail(EISDIR);
      if (status && mustBeNew) fail(EEXIST);
      if (!status && how.create) return this.#openAt(place, how);
      const { kind } = existing(place);
      if (kind !== Kind.Directory) {
        if (how.directory) fail(ENOTDIR);
        return kind === Kind.Link ? fail(ELOOP) : this.#openAt(place, how);
      }
      if (how.write || how.create || how.truncate) fail(EISDIR);
      const directory = folder.directory.enter(name) ?? fail(ENOENT);
      const point = name === "." ? folder.point : undefined;
      return { kind: "directory", folder: { directory, mount: folder.mount, point } };
    });
  }

  /** As `open`, for a regular file only. */
  openFile(path: Path, how: OpenOptions): File {
    const opened = this.open(path, how);
    if (opened.kind === "directory") opened.folder.directory.close();
    return opened.kind === "file" ? opened.file : fail(opened.kind === "directory" ? EISDIR : EINVAL);
  }

  #openAt({ folder, name, status }: Place, how: OpenOptions): Opened {
    const { mount, directory } = folder;
    if (how.write || how.truncate || !status) checkWritable(mount);
    const open = () => directory.open(name, how, status);
    const plain = status ? open() : addName(mount, open);
    const file = mount.quota?.meter(plain) ?? plain;
    try {
      if (how.truncate && status?.kind === Kind.File) file.resize(0);
    } catch (error) {
      file.close();
      throw error;
    }
    return { kind: "file", file, mount };
  }

  makeDirectory(path: Path): void {
    this.#with(path, Last.Name, ({ folder, name, status }) => {
      if (status) fail(EEXIST);
      addName(folder.mount, () => folder.directory.makeDirectory(name));
    });
  }

  makeLink(target: string, path: Path): void {
    checkPath(target);
    this.#with(path, Last.Name, (place) => {
      const { folder, name } = vacant(place);
      addName(folder.mount, () => folder.directory.makeLink(name, target));
    });
  }

  readLink(path: Path): string {
    if (this.#deviceAt(path)) fail(EINVAL);
    return this.#with(path, Last.Inspect, (place) => {
      if (existing(place).kind !== Kind.Link) fail(EINVAL);
      const { directory, mount } = place.folder;
      const target = directory.readLink(place.name);
      return target[0] === "/" && mount.point.names.length > 0 ? pathOf(mount.point.names) + target : target;
    });
  }

  link(path: Path, follow: boolean, toPath: Path): void {
    this.#with({ ...path, inSteps: true }, lastFor(follow), (from, walk) => {
      const { kind } = existing(from);
      const { folder, name } = vacant(walk.find(toPath, Last.Name));
      checkWritable(folder.mount);
      if (folder.mount !== from.folder.mount) fail(EXDEV);
      if (kind === Kind.Directory) fail(EPERM);
      addName(folder.mount, () => from.folder.directory.link(from.name, folder.directory, name));
    });
  }

  unlink(path: Path): void {
    this.#with(path, Last.Name, (place) => {
      if (place.name === ".") fail(EISDIR);
      checkWritable(place.folder.mount);
      if (existing(place).kind === Kind.Directory) fail(EISDIR);
      remove(place);
    });
  }

  removeDirectory(path: Path): void {
    this.#with(path, Last.Name, (place) => {
      if (place.name === ".") fail(place.folder.point ? EBUSY : place.written === ".." ? ENOTEMPTY : EINVAL);
      checkWritable(place.folder.mount);
      if (existing(place).kind !== Kind.Directory) fail(ENOTDIR);
      remove(place);
    });
  }

  rename(path: Path, toPath: Path): void {
    this.#with(path, Last.Name, (from, walk) => {
      const to = walk.find(toPath, Last.Name);
      const { mount, directory } = from.folder;
      if (from.name === "." || to.name === ".") fail(EBUSY);
      if (to.folder.mount !== mount) fail(EXDEV);
      checkWritable(mount);
      const [moved, replaced] = [existing(from), to.status];
      const isDirectory = moved.kind === Kind.Directory;
      if (!isDirectory && to.endsInSlash) fail(ENOTDIR);
      if (isDirectory && contains(from, to)) fail(EINVAL);
      if (replaced?.kind === Kind.Directory && contains(to, from)) fail(ENOTEMPTY);
      if (replaced && isDirectory !== (replaced.kind === Kind.Directory))
        fail(isDirectory ? ENOTDIR : EISDIR);
      // Two names of one file both stay. On a real disk they may also be two spellings of one name.
      const isSame = replaced?.inode === moved.inode && replaced.device === moved.device;
      directory.rename(from.name, to.folder.directory, to.name);
      if (replaced && !isSame) mount.quota?.removed(replaced);
    });
  }

  /** A time that is left out stays as it is. */
  setTimes(path: Path, follow: boolean, times: Partial<Times>): void {
    this.#with(path, lastFor(follow), (place) => {
      const { directory, mount } = place.folder;
      const status = existing(place);
      if (place.name === ".") setTimesOfHeld(directory, mount, times);
      else directory.setTimesOf(place.name, completed(times, status, mount));
    });
  }

  /** The names in a directory, without the dots. */
  list({ directory, point }: Folder): string[] {
    const names = directory.list();
    return point?.below.size ? [...new Set([...names, ...point.below.keys()])] : names;
  }

  /** The status of a name that `list` gave, or nothing if the name has gone since. */
  statusIn(folder: Folder, name: string): Status | undefined {
    const isPoint = folder.point?.below.has(name);
    return isPoint ? this.status({ from: folder, text: name }) : folder.directory.find(name);
  }

  async flush(): Promise<void> {
    // libc's buffers are emptied once the host's running code has returned, and that must come first.
    await Promise.resolve();
    await Promise.all(this.mounts.map(({ volume }) => volume.flush?.()));
  }

  #with<T>(path: Path, last: Last, work: (place: Place, walk: Walk) => T): T {
    const walk = new Walk(this.root);
    try {
      return work(walk.find(path, last), walk);
    } finally {
      walk.end();
    }
  }

  /** A file that the guest has been given under a device's name comes first. */
  #deviceAt(path: Path): Opened | undefined {
    if (!this.hasDevices || !path.text.includes("dev/")) return undefined;
    const isAbsolute = path.text[0] === "/";
    if (!isAbsolute && path.from.point !== this.root.point) return undefined;
    const device = DEVICES.get(isAbsolute ? path.text.slice(1) : path.text);
    return device && !orNull(() => this.#with(path, Last.Name, existing)) ? device : undefined;
  }
}

/** Gives the point for a guest's path, which it makes if need be. */
export function pointAt(root: Point, names: string[]): Point {
  return names.reduce((above, name) => {
    const point = above.below.get(name) ?? { names: [...above.names, name], below: new Map() };
    above.below.set(name, point);
    return point;
  }, root);
}

const lastFor = (follow: boolean) => (follow ? Last.Follow : Last.Inspect);

function existing({ status, endsInSlash }: Place): Status {
  if (!status) fail(ENOENT);
  return endsInSlash && status.kind !== Kind.Directory ? fail(ENOTDIR) : status;
}

/** Checks that a link can be made at a place. */
function vacant(place: Place): Place {
  return place.status ? fail(EEXIST) : place.endsInSlash ? fail(ENOENT) : place;
}

function addName<T>(mount: Mount, create: () => T): T {
  checkWritable(mount);
  return mount.quota ? mount.quota.addName(create) : create();
}

function remove({ folder, name, status }: Place): void {
  folder.directory.remove(name, status?.kind === Kind.Directory);
  if (status) folder.mount.quota?.removed(status);
}

/** Whether `inner` is somewhere inside the directory at `outer`. */
function contains(outer: Place, inner: Place): boolean {
  const [above, below] = [outer, inner].map(({ folder }) => folder.directory.location());
  return above !== null && below !== null && startsWith(below, [...above, outer.name]);
}
