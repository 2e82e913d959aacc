// The backend that keeps files in memory: the `fs` option, and the working copy of a browser's directory.

import { sizeOf } from "./buffers.js";
import { Contents } from "./contents.js";
import { EILSEQ, ENOENT, ENOSPC, ENOTEMPTY, ENOTSUP, fail } from "./errno.js";
import {
  type Directory,
  type File,
  type Held,
  Kind,
  now,
  type Status,
  type Times,
  type Volume,
} from "./inode.js";
import { isUnicode } from "./names.js";

/** The bytes charged for each name besides its text, so that empty files count towards the limit. */
const ENTRY_COST = 512;
const TOP = 1;

export interface SavedInode extends Times {
  number: number;
  changed: bigint;
  /** A file's bytes, a link's target, or a directory's names with their inodes' numbers. */
  data: Uint8Array | string | [name: string, number: number][];
}

export interface SavedVolume {
  inodes: SavedInode[];
  lastNumber: number;
}

/** A store that keeps a copy of a volume. Such a volume has no links, since no store has them. */
export interface Mirror {
  /** Fails if the store cannot have a file of this name. */
  checkName(name: string): void;
  /** Fails if the store has refused an earlier change. */
  checkStored(): void;
  changed(): void;
}

export class MemoryVolume implements Volume {
  readonly top: MemoryDirectory;
  /** Every inode that has a name or is held open. */
  readonly inodes = new Map<number, Inode>();
  /** The most bytes that it may hold. */
  limit = Infinity;
  used = 0;
  mirror?: Mirror;
  lastNumber = 0;

  constructor(
    readonly device: bigint,
    saved?: SavedVolume,
  ) {
    this.top = new MemoryDirectory(this);
    this.top.links = 1;
    this.inodes.set(TOP, this.top);
    if (saved) this.#restore(saved);
  }

  /** Runs `change`, which takes this many more bytes, unless they would pass the limit. */
  spend<T>(bytes: number, change: () => T): T {
    if (bytes > 0) {
      if (this.used + bytes > this.limit) fail(ENOSPC);
      this.mirror?.checkStored();
    }
    const result = change();
    this.used += bytes;
    return result;
  }

  /** A file's bytes are shared with the result until the file changes. */
  save(): SavedVolume {
    const saveInode = (inode: Inode): SavedInode => {
      const { number, accessed, modified, changed } = inode;
      return { number, accessed, modified, changed, data: inode.data() };
    };
    return { inodes: [...this.inodes.values()].map(saveInode), lastNumber: this.lastNumber };
  }

  #restore({ inodes, lastNumber }: SavedVolume): void {
    for (const { data, ...attributes } of inodes) {
      const inode = attributes.number === TOP ? this.top : this.#inodeWith(data);
      this.inodes.set(attributes.number, Object.assign(inode, attributes));
      this.used += inode.size;
    }
    for (const { number, data } of inodes)
      for (const [name, entry] of Array.isArray(data) ? data : []) {
        (this.inodes.get(number) as MemoryDirectory).attach(name, this.inodes.get(entry) as Inode);
        this.used += costOf(name);
      }
    this.lastNumber = lastNumber;
  }

  #inodeWith(data: SavedInode["data"]): Inode {
    if (Array.isArray(data)) return new MemoryDirectory(this);
    return typeof data === "string" ? new MemoryLink(this, data) : new MemoryFile(this, data);
  }
}

const costOf = (name: string) => ENTRY_COST + name.length;

export abstract class Inode implements Held {
  abstract readonly kind: Kind;
  number: number;
  links = 0;
  modified = now();
  accessed = this.modified;
  changed = this.modified;
  /** Counts the changes of its contents. */
  version = 0;
  /** Where it was last given a name. */
  parent: MemoryDirectory | null = null;
  name = "";
  #holds = 0;

  constructor(readonly volume: MemoryVolume) {
    this.number = ++volume.lastNumber;
  }

  abstract get size(): number;
  abstract data(): SavedInode["data"];

  status(): Status {
    const { kind, links, size, accessed, modified, changed } = this;
    const [device, inode] = [this.volume.device, BigInt(this.number)];
    return { device, inode, kind, links, size, accessed, modified, changed };
  }

  setTimes({ accessed, modified }: Times): void {
    Object.assign(this, { accessed, modified, changed: now() });
  }

  sync(): void {
    this.volume.mirror?.checkStored();
  }

  location(): string[] | null {
    const names: string[] = [];
    for (let at: Inode = this; at.parent; at = at.parent) names.push(at.name);
    return this.links ? names.reverse() : null;
  }

  hold(): this {
    this.#holds++;
    return this;
  }

  close(): void {
    this.#holds--;
    this.freeIfUnused();
  }

  freeIfUnused(): void {
    if (this.links || this.#holds > 0) return;
    if (this.volume.inodes.delete(this.number)) this.volume.used -= this.size;
  }

  protected touch(): void {
    this.modified = this.changed = now();
    this.version++;
    this.volume.mirror?.changed();
  }
}

export class MemoryFile extends Inode implements File {
  readonly kind = Kind.File;
  readonly #contents: Contents;

  constructor(volume: MemoryVolume, bytes?: Uint8Array) {
    super(volume);
    this.#contents = new Contents(bytes);
  }

  get size(): number {
    return this.#contents.size;
  }

  data(): Uint8Array {
    return this.#contents.snapshot();
  }

  read(buffers: Uint8Array[], position: number): number {
    return this.#contents.read(buffers, position);
  }

  write(buffers: Uint8Array[], position: number | null): number {
    const start = position ?? this.size;
    const growth = Math.max(start + sizeOf(buffers) - this.size, 0);
    const written = this.volume.spend(growth, () => this.#contents.write(buffers, start));
    this.touch();
    return written;
  }

  resize(size: number): void {
    this.volume.spend(size - this.size, () => this.#contents.resize(size));
    this.touch();
  }
}

class MemoryLink extends Inode {
  readonly kind = Kind.Link;
  readonly size: number;

  constructor(
    volume: MemoryVolume,
    readonly target: string,
  ) {
    super(volume);
    this.size = new TextEncoder().encode(target).length;
  }

  data(): string {
    return this.target;
  }
}

export class MemoryDirectory extends Inode implements Directory {
  readonly kind = Kind.Directory;
  readonly size = 0;
  readonly entries = new Map<string, Inode>();

  data(): [string, number][] {
    return [...this.entries].map(([name, { number }]) => [name, number]);
  }

  find(name: string): Status | undefined {
    return this.entries.get(name)?.status() ?? (isUnicode(name) ? undefined : fail(EILSEQ));
  }

  enter(name: string): MemoryDirectory | undefined {
    const entry = name === "." ? this : this.entries.get(name);
    return entry instanceof MemoryDirectory ? entry.hold() : undefined;
  }

  list(): string[] {
    return [...this.entries.keys()];
  }

  open(name: string): MemoryFile {
    return ((this.entries.get(name) as MemoryFile) ?? this.add(name, new MemoryFile(this.volume))).hold();
  }

  makeDirectory(name: string): MemoryDirectory {
    return this.add(name, new MemoryDirectory(this.volume));
  }

  makeLink(name: string, target: string): void {
    if (this.volume.mirror) fail(ENOTSUP);
    this.add(name, new MemoryLink(this.volume, target));
  }

  readLink(name: string): string {
    return (this.#get(name) as MemoryLink).target;
  }

  link(name: string, to: MemoryDirectory, toName: string): void {
    if (this.volume.mirror) fail(ENOTSUP);
    to.add(toName, this.#get(name));
  }

  rename(name: string, to: MemoryDirectory, toName: string): void {
    const inode = this.#get(name);
    if (to.entries.get(toName) === inode) return;
    to.#checkNew(toName);
    if (to.entries.has(toName)) to.remove(toName);
    // A rename is never refused for space. A longer name passes the limit by little, and blocks other growth.
    this.volume.used += toName.length - name.length;
    this.entries.delete(name);
    inode.links--;
    inode.changed = now();
    to.attach(toName, inode);
    this.touch();
    to.touch();
  }

  remove(name: string): void {
    const inode = this.#get(name);
    if (inode instanceof MemoryDirectory && inode.entries.size) fail(ENOTEMPTY);
    this.entries.delete(name);
    this.volume.used -= costOf(name);
    inode.links--;
    inode.changed = now();
    // Otherwise a file with another name would keep a removed directory from being collected.
    if (inode.parent === this) inode.parent = null;
    inode.freeIfUnused();
    this.touch();
  }

  setTimesOf(name: string, times: Times): void {
    this.#get(name).setTimes(times);
  }

  /** Gives an inode a new name in this directory. */
  add<T extends Inode>(name: string, inode: T): T {
    this.#checkNew(name);
    this.volume.spend(costOf(name) + (inode.links ? 0 : inode.size), () => this.attach(name, inode));
    this.volume.inodes.set(inode.number, inode);
    inode.changed = now();
    this.touch();
    return inode;
  }

  /** As `add`, but with no check and no charge. */
  attach(name: string, inode: Inode): void {
    this.entries.set(name, Object.assign(inode, { parent: this, name, links: inode.links + 1 }));
  }

  #get(name: string): Inode {
    return this.entries.get(name) ?? fail(ENOENT);
  }

  #checkNew(name: string): void {
    if (!this.links) fail(ENOENT);
    this.volume.mirror?.checkName(name);
  }
}
