// The backend for a real directory.
//
// Node has no `openat`. On Linux, "/proc/self/fd/N/name" does the same: it looks one name up in the directory that
// is open as N, wherever that is by now. Other systems get whole paths, and there a name that was checked could
// become a link before it is used. So on those a confined guest can neither make a symbolic link nor move one.

import * as fs from "node:fs";
import { isAbsolute, sep } from "node:path";
import { DiskFile, type DiskFileVolume, nativePath, statusOf, system } from "./disk-file.js";
import { ExactTimes } from "./disk-times.js";
import { EACCES, EINVAL, EMFILE, ENOENT, ENOTCAPABLE, EPERM, fail, orNull } from "./errno.js";
import { type Directory, Kind, type Opening, type Status, type Times, type Volume } from "./inode.js";
import { decodePath, namesIn, startsWith } from "./names.js";

const { O_RDONLY, O_WRONLY, O_RDWR, O_CREAT, O_EXCL, O_APPEND } = fs.constants;
/** Windows lacks these. */
const { O_DIRECTORY = 0, O_NOFOLLOW = 0, O_NONBLOCK = 0, O_NOCTTY = 0 } = fs.constants;
/** Linux's flag for a descriptor that only marks a place, and so needs no right to read. */
const O_PATH = 0o10000000;
/** For a hostile guest: in its table, and in all. The rest serve paths, mappings and the host's own calls. */
const [MOST_OPEN, MOST_DESCRIPTORS] = [256, 1024];
const STAT = { bigint: true, throwIfNoEntry: false } as const;
/** Names that Windows would take for a path, a stream or a device, or would shorten. */
const SPECIAL_ON_WINDOWS = /[\\:]|[. ]$|^(con|prn|aux|nul|com.|lpt.|conin\$|conout\$) *(\.|$)/i;

/** A linker need not be disposed of, so its descriptors are also closed when it is collected. */
const reclaimer = new FinalizationRegistry<Set<number>>((open) => {
  for (const fd of open) fs.close(fd, () => {});
});

export class DiskVolume implements Volume, DiskFileVolume {
  readonly top: DiskDirectory;
  readonly times = new ExactTimes();
  /** Whether directories are held by their descriptors. If not, they are held by their paths. */
  readonly isAnchored: boolean;
  /** Whether it is the machine's whole file system, so that nothing is outside it. */
  readonly isWhole: boolean;
  /** Without descriptors: all that is held, so that a rename can correct its path. */
  readonly tracked = new Set<{ path: string }>();
  readonly #open = new Set<number>();

  /**
   * `path` is absolute, and has no link in it. A guest that `isHostile` gets few of the host's descriptors, and
   * cannot open pipes or devices, which could block its thread beyond any timeout.
   */
  constructor(
    readonly path: string,
    readonly isHostile: boolean,
  ) {
    reclaimer.register(this, this.#open);
    this.isWhole = path === "/" && !isHostile;
    this.isAnchored = process.platform === "linux" && this.#canAnchor();
    this.top = new DiskDirectory(this, path.replace(/[\\/]$/, ""));
    // Without descriptors, this is the only check that no link has taken the directory's place.
    if (!this.isAnchored && realDirectory(path) !== path) fail(ENOTCAPABLE);
    this.top.status();
  }

  get mostOpen(): number {
    return this.isHostile ? MOST_OPEN : Infinity;
  }

  get keepsLinksStill(): boolean {
    return this.isHostile && !this.isAnchored;
  }

  /** A runtime's own permissions may forbid /proc, with an error of its own kind. */
  #canAnchor(): boolean {
    const fd = this.openDescriptor(this.path, O_PATH | O_DIRECTORY);
    try {
      return isAbsolute(fs.readlinkSync(`/proc/self/fd/${fd}`));
    } catch {
      return false;
    } finally {
      this.closeDescriptor(fd);
    }
  }

  openDescriptor(path: string, flags: number): number {
    if (this.isHostile && this.#open.size >= MOST_DESCRIPTORS) fail(EMFILE);
    const fd = system(() => fs.openSync(nativePath(path), flags, 0o666));
    this.#open.add(fd);
    return fd;
  }

  closeDescriptor(fd: number): void {
    this.#open.delete(fd);
    system(() => fs.closeSync(fd));
  }

  /** A guest of another sandbox, whose mount holds this one, could have put a link in its place. */
  openTop(): number {
    const fd = this.openDescriptor(this.path, O_PATH | O_DIRECTORY);
    if (readLink(`/proc/self/fd/${fd}`) === this.path) return fd;
    this.closeDescriptor(fd);
    return fail(ENOTCAPABLE);
  }

  locate(held: string): string[] | null {
    const [path, top] = this.isAnchored ? [held, this.top.self].map(readLink) : [held, this.path];
    return namesBelow(top, path);
  }

  moved(from: string, to: string): void {
    for (const held of this.tracked)
      if (`${held.path}/`.startsWith(`${to}/`)) held.path = REMOVED;
      else if (`${held.path}/`.startsWith(`${from}/`)) held.path = to + held.path.slice(from.length);
  }
}

/** The path of something that was held by its path, and has been removed. */
const REMOVED = "";

class DiskDirectory implements Directory {
  #fd: number | undefined;
  declare unconfined?: (follow: boolean) => Directory;

  /** A view from `unconfined` has `follows`, and owns no descriptor. */
  constructor(
    private readonly volume: DiskVolume,
    public path: string,
    fd?: number,
    private readonly follows?: boolean,
  ) {
    this.#fd = fd;
    if (volume.isWhole && follows === undefined)
      this.unconfined = (follow) => new DiskDirectory(volume, this.self, undefined, follow);
  }

  /** A path by which the system finds this directory. The top's descriptor is opened when it is needed. */
  get self(): string {
    const { volume } = this;
    if (this.follows !== undefined || (volume.isWhole && this === volume.top)) return this.path;
    if (!volume.isAnchored) return this.path === REMOVED && this !== volume.top ? fail(ENOENT) : this.path;
    this.#fd ??= volume.openTop();
    return `/proc/self/fd/${this.#fd}`;
  }

  #at(name: string): string {
    if (sep === "/" || name === ".") return `${this.self}/${name}`;
    // The whole file system has drives at its top, as in "/C:/Users".
    if (this.volume.isWhole) return `${this.self}/${name}`.replace(/^.*\/([a-z]:)/i, "$1");
    return SPECIAL_ON_WINDOWS.test(name) ? fail(EINVAL) : `${this.self}/${name}`;
  }

  status(): Status {
    return this.find(".") ?? fail(ENOENT);
  }

  find(name: string): Status | undefined {
    const path = nativePath(this.#at(name));
    const stats = system(() => (this.follows ? fs.statSync : fs.lstatSync)(path, STAT));
    return stats && this.volume.times.correct(statusOf(stats));
  }

  enter(name: string): DiskDirectory | undefined {
    const { volume } = this;
    if (volume.isAnchored) {
      const flags = O_PATH | O_DIRECTORY | (this.follows ? 0 : O_NOFOLLOW);
      try {
        return new DiskDirectory(volume, "", volume.openDescriptor(this.#at(name), flags));
      } catch (error) {
        if (this.find(name)?.kind === Kind.Directory) throw error;
        return undefined;
      }
    }
    if (this.find(name)?.kind !== Kind.Directory) return undefined;
    const inner = new DiskDirectory(volume, name === "." ? this.self : this.#at(name));
    volume.tracked.add(inner);
    return inner;
  }

  list(): string[] {
    const path = nativePath(this.#at("."));
    const names = system(() => fs.readdirSync(path));
    if (!names.some((name) => name.includes("\ufffd"))) return names;
    return system(() => fs.readdirSync(path, "buffer")).map(decodePath);
  }

  open(name: string, how: Opening, found: Status | undefined): DiskFile {
    const isSpecial = found !== undefined && found.kind !== Kind.File;
    if (isSpecial && this.volume.isHostile) fail(EACCES);
    const writes = how.write || (how.truncate && !isSpecial);
    const flags =
      (writes ? (how.read ? O_RDWR : O_WRONLY) : O_RDONLY) |
      (how.append ? O_APPEND : 0) |
      (isSpecial ? O_NOCTTY : 0) |
      // A regular file may have become a pipe since it was examined.
      (how.nonBlocking || !isSpecial ? O_NONBLOCK : 0);
    const creation = found ? 0 : O_CREAT | (how.exclusive ? O_EXCL : 0);
    const path = this.#at(name);
    const fd = this.volume.openDescriptor(path, flags | creation | (this.follows ? 0 : O_NOFOLLOW));
    return new DiskFile(this.volume, fd, flags, path, isSpecial && found.kind !== Kind.BlockDevice);
  }

  makeDirectory(name: string): void {
    system(() => fs.mkdirSync(nativePath(this.#at(name))));
  }

  /** To the host's own programs, an absolute target would mean a file outside the mount. */
  makeLink(name: string, target: string): void {
    const { isWhole, keepsLinksStill } = this.volume;
    if (keepsLinksStill || (target[0] === "/" && !isWhole)) fail(EPERM);
    system(() => fs.symlinkSync(nativePath(target), nativePath(this.#at(name))));
  }

  readLink(name: string): string {
    const target = readLink(this.#at(name));
    if (!isAbsolute(target)) return target.replaceAll(sep, "/");
    if (this.volume.isWhole) return target;
    return `/${(namesBelow(this.volume.path, target) ?? fail(ENOTCAPABLE)).join("/")}`;
  }

  link(name: string, to: DiskDirectory, toName: string): void {
    this.#checkMovable(name);
    system(() => fs.linkSync(nativePath(this.#at(name)), nativePath(to.#at(toName))));
  }

  rename(name: string, to: DiskDirectory, toName: string): void {
    this.#checkMovable(name);
    const [from, target] = [this.#at(name), to.#at(toName)];
    system(() => fs.renameSync(nativePath(from), nativePath(target)));
    if (from !== target) this.volume.moved(from, target);
  }

  #checkMovable(name: string): void {
    if (!this.volume.keepsLinksStill) return;
    const paths = [name];
    for (const path of paths) {
      const kind = this.#statusBelow(path)?.kind;
      if (kind === Kind.Link) fail(EPERM);
      if (kind === Kind.Directory)
        for (const inner of new DiskDirectory(this.volume, `${this.self}/${path}`).list())
          paths.push(`${path}/${inner}`);
    }
  }

  #statusBelow(path: string): Status | undefined {
    const stats = system(() => fs.lstatSync(nativePath(`${this.self}/${path}`), STAT));
    return stats && statusOf(stats);
  }

  remove(name: string, isDirectory: boolean): void {
    const path = this.#at(name);
    system(() => (isDirectory ? fs.rmdirSync : fs.unlinkSync)(nativePath(path)));
    for (const held of this.volume.tracked) if (held.path === path) held.path = REMOVED;
  }

  setTimes(times: Times): void {
    this.setTimesOf(".", times);
  }

  setTimesOf(name: string, times: Times): void {
    const [path, set] = [nativePath(this.#at(name)), this.follows ? fs.utimesSync : fs.lutimesSync];
    this.volume.times.set(
      times,
      (accessed, modified) => system(() => set(path, accessed, modified)),
      () => this.find(name),
    );
  }

  /** Windows cannot open a directory, and records its changes at once. */
  sync(): void {
    if (sep !== "/") return;
    const fd = this.volume.openDescriptor(this.#at("."), O_RDONLY | O_DIRECTORY);
    try {
      system(() => fs.fsyncSync(fd));
    } finally {
      this.volume.closeDescriptor(fd);
    }
  }

  location(): string[] | null {
    if (this.follows !== undefined) return null;
    if (this === this.volume.top) return [];
    return orNull(() => (this.status().links ? this.volume.locate(this.self) : null));
  }

  close(): void {
    const fd = this.#fd;
    this.#fd = undefined;
    this.volume.tracked.delete(this);
    if (fd !== undefined) this.volume.closeDescriptor(fd);
  }
}

function readLink(path: string): string {
  const target = path ? system(() => fs.readlinkSync(nativePath(path))) : "/";
  if (!target.includes("\ufffd")) return target;
  return decodePath(Buffer.from(system(() => fs.readlinkSync(nativePath(path), "buffer"))));
}

/** The names that lead from one of the host's directories to a path, or null if the path is not in it. */
function namesBelow(directory: string, path: string): string[] | null {
  const [above, names] = [directory, path].map((each) => namesIn(each.replaceAll(sep, "/")));
  return startsWith(names, above) ? names.slice(above.length) : null;
}

/** The real path of a directory, or null if there is none at `path`. */
export function realDirectory(path: string): string | null {
  if (path === "/") return path;
  return orNull(() => system(() => (fs.statSync(path).isDirectory() ? fs.realpathSync.native(path) : null)));
}

export const openDirectory = (path: string, isHostile: boolean): Volume => new DiskVolume(path, isHostile);
