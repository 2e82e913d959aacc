// The backend for a `MemFS` of @wasmer/wasi. The host may use it too, so nothing of a closed file is cached.
//
// That package's descriptors cannot be lent to a guest: a write before the end of a file inserts, all descriptors
// of a file share one cursor, and reading a removed file panics. So an open file that is read or overwritten gets
// a working copy, which is stored when the file is closed or synchronised, or the guest has returned.

import type { MemFSLike } from "../api/mounts.js";
import { gather, sizeOf } from "./buffers.js";
import { Contents } from "./contents.js";
import { EILSEQ, EIO, ENOENT, ENOSPC, ENOTEMPTY, ENOTSUP, Failure, fail, orNull } from "./errno.js";
import { type Directory, type File, Kind, now, type Status, type Times, type Volume } from "./inode.js";
import { isUnicode, pathOf } from "./names.js";

/** The package keeps all files in one wasm memory, and misreads that above 2 GiB. */
const LARGEST_FILE = 2 ** 28;

export class MemFsVolume implements Volume {
  readonly top: Node;
  /** The files whose working copies have changes. */
  readonly changed = new Set<Node>();
  lastNumber = 0;

  constructor(
    private readonly memfs: MemFSLike,
    readonly device: bigint,
  ) {
    this.top = new Node(this, Kind.Directory, null, "");
  }

  flush(): void {
    for (const file of this.changed) file.sync();
  }

  /** The package reports every failure as text. */
  use<T>(work: (memfs: MemFSLike) => T): T {
    try {
      return work(this.memfs);
    } catch (error) {
      throw error instanceof Failure ? error : new Failure(EIO);
    }
  }
}

/** What a `MemFS` lacks for a file or a directory: an identity, times, and a life after it is removed. */
class Node implements Directory, File {
  readonly #number: bigint;
  readonly #known = new Map<string, Node>();
  #times: Times = { accessed: now(), modified: now() };
  #isRemoved = false;
  #holds = 0;
  #copy: Contents | undefined;

  constructor(
    private readonly volume: MemFsVolume,
    private readonly kind: Kind,
    private parent: Node | null,
    private name: string,
  ) {
    this.#number = BigInt(++volume.lastNumber);
  }

  location(): string[] | null {
    const names: string[] = [];
    for (let at: Node = this; at.parent; at = at.parent) names.push(at.name);
    return this.#isRemoved ? null : names.reverse();
  }

  #path(...below: string[]): string {
    return pathOf([...(this.location() ?? fail(ENOENT)), ...below]);
  }

  #withFile<T>(work: (file: ReturnType<MemFSLike["open"]>) => T): T {
    return this.volume.use((memfs) => {
      const file = memfs.open(this.#path(), { read: true, write: true });
      try {
        return work(file);
      } finally {
        file.free();
      }
    });
  }

  status(): Status {
    const { kind, volume } = this;
    const size = kind === Kind.File ? (this.#copy?.size ?? Number(this.#withFile((file) => file.size()))) : 0;
    const identity = { device: volume.device, inode: this.#number, links: Number(!this.#isRemoved) };
    return { ...identity, kind, size, ...this.#times, changed: this.#times.modified };
  }

  setTimes(times: Times): void {
    this.#times = { ...times };
  }

  #touch(): void {
    this.#times.modified = now();
  }

  #hold(): this {
    this.#holds++;
    return this;
  }

  close(): void {
    this.#holds--;
    this.sync();
    if (this.#holds === 0) this.#copy = undefined;
  }

  sync(): void {
    if (!this.volume.changed.has(this)) return;
    const bytes = this.#contents().snapshot();
    if (!this.#isRemoved) this.#replaceFrom(0, bytes);
    this.volume.changed.delete(this);
  }

  #replaceFrom(position: number, bytes: Uint8Array): void {
    this.#withFile((file) => {
      file.setLength(BigInt(position));
      file.seek(position);
      file.write(bytes);
    });
  }

  #contents(): Contents {
    this.#copy ??= this.#withFile((file) => {
      file.seek(0);
      return new Contents(file.read());
    });
    return this.#copy;
  }

  /** Gives the working copy, for a change. */
  #edit(): Contents {
    const { volume } = this;
    const contents = this.#contents();
    // A failure leaves the file among the changed ones, so `close` or `flush` reports it.
    if (volume.changed.size === 0) queueMicrotask(() => orNull(() => volume.flush()));
    volume.changed.add(this);
    return contents;
  }

  read(buffers: Uint8Array[], position: number): number {
    return this.#contents().read(buffers, position);
  }

  write(buffers: Uint8Array[], position: number | null): number {
    const [{ size }, count] = [this.status(), sizeOf(buffers)];
    const start = position ?? size;
    if (start + count > LARGEST_FILE) fail(ENOSPC);
    this.#touch();
    if (start !== size || this.#isRemoved || this.volume.changed.has(this))
      return this.#edit().write(buffers, start);
    this.#replaceFrom(size, gather(buffers, new Uint8Array(count)));
    this.#copy?.write(buffers, size);
    return count;
  }

  resize(size: number): void {
    if (size > LARGEST_FILE) fail(ENOSPC);
    if (!this.#isRemoved) this.#withFile((file) => file.setLength(BigInt(size)));
    this.#copy?.resize(size);
    this.#touch();
  }

  #child(name: string): Node | undefined {
    if (!isUnicode(name)) fail(EILSEQ);
    const metadata = orNull(() => this.volume.use((memfs) => memfs.metadata(this.#path(name))));
    if (!metadata) return void this.#known.delete(name);
    const kind = Object(metadata).filetype.dir ? Kind.Directory : Kind.File;
    if (this.#known.get(name)?.kind !== kind) this.#known.set(name, new Node(this.volume, kind, this, name));
    return this.#known.get(name);
  }

  #get(name: string): Node {
    return this.#child(name) ?? fail(ENOENT);
  }

  find(name: string): Status | undefined {
    return this.#child(name)?.status();
  }

  enter(name: string): Node | undefined {
    const inner = name === "." ? this : this.#child(name);
    return inner?.kind === Kind.Directory ? inner.#hold() : undefined;
  }

  list(): string[] {
    const entries = this.volume.use((memfs) => memfs.readDir(this.#path()));
    return entries.map(({ path }) => path.slice(path.lastIndexOf("/") + 1));
  }

  open(name: string, _how: unknown, found: Status | undefined): Node {
    if (!found) this.#change((memfs) => memfs.open(this.#path(name), { write: true, create: true }).free());
    return this.#get(name).#hold();
  }

  makeDirectory(name: string): void {
    this.#change((memfs) => memfs.createDir(this.#path(name)));
  }

  makeLink = () => fail(ENOTSUP);
  readLink = () => fail(ENOTSUP);
  link = () => fail(ENOTSUP);

  rename(name: string, to: Node, toName: string): void {
    const [moved, replaced] = [this.#get(name), to.#child(toName)];
    if (moved === replaced) return;
    // The package would keep both under one name.
    if (replaced) to.remove(toName);
    this.#change((memfs) => memfs.rename(this.#path(name), to.#path(toName)));
    this.#known.delete(name);
    to.#known.set(toName, Object.assign(moved, { parent: to, name: toName }));
    to.#touch();
  }

  remove(name: string): void {
    const removed = this.#get(name);
    const isDirectory = removed.kind === Kind.Directory;
    if (isDirectory && removed.list().length > 0) fail(ENOTEMPTY);
    if (!isDirectory && removed.#holds > 0) removed.#contents();
    this.#change((memfs) => memfs[isDirectory ? "removeDir" : "removeFile"](this.#path(name)));
    removed.#isRemoved = true;
    this.#known.delete(name);
  }

  setTimesOf(name: string, times: Times): void {
    this.#get(name).setTimes(times);
  }

  #change(work: (memfs: MemFSLike) => void): void {
    this.volume.use(work);
    this.#touch();
  }
}
