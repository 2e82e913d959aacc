/// <reference lib="dom.asynciterable" />
// The backend for a browser's directory handle. Its calls are all asynchronous and a guest's are not, so the
// guest works on a copy in memory, and changes are written back when it returns.

import { EACCES, EINVAL, EIO, ENOSPC, Failure, fail } from "./errno.js";
import type { Volume } from "./inode.js";
import { type Inode, MemoryDirectory, MemoryFile, MemoryVolume, type Mirror } from "./memory.js";

/** A new file has this ending until it is whole. */
const UNFINISHED = ".rtld-swap";
/** Chromium gives ".crswap" to a file's new contents until they are whole. */
const TEMPORARY = /\.(rtld-swap|crswap)$/;
const ERRNOS: Partial<Record<string, number>> = {
  QuotaExceededError: ENOSPC,
  NotAllowedError: EACCES,
  SecurityError: EACCES,
};

/** A file or a directory, as it is or is to be in the storage. */
interface Stored {
  inode: Inode;
  version: number;
  /** A file's bytes, if they have yet to be written. */
  bytes?: Uint8Array;
}

type FileHandle = FileSystemFileHandle & { move?(name: string): Promise<void> };

const folded = (path: string) => path.normalize().toLowerCase();

const failureOf = (error: unknown) =>
  error instanceof Failure ? error : new Failure(ERRNOS[Object(error).name] ?? EIO);

export class StorageVolume implements Volume, Mirror {
  readonly top: MemoryDirectory;
  /** What the storage has, by path. A path here has no leading slash. */
  readonly #stored = new Map<string, Stored>();
  #isChanged = false;
  /** The last of the write-backs, which run one after another. */
  #latest: Promise<void> = Promise.resolve();
  /** Why the last write-back failed, and the paths that it was not to remove. */
  #refusal: { errno: number; kept: Set<string> } | null = null;

  /** It fails with ENOSPC if the directory holds more than `limit` bytes. */
  static async load(handle: FileSystemDirectoryHandle, device: bigint, limit: number): Promise<Volume> {
    const memory = Object.assign(new MemoryVolume(device), { limit });
    await read(handle, memory.top);
    return new StorageVolume(handle, memory);
  }

  private constructor(
    private readonly handle: FileSystemDirectoryHandle,
    memory: MemoryVolume,
  ) {
    this.top = memory.top.hold();
    for (const [path, inode] of this.#everything()) this.#stored.set(path, { inode, version: inode.version });
    memory.mirror = this;
  }

  checkName(name: string): void {
    if (name.includes("\\") || TEMPORARY.test(name)) fail(EINVAL);
  }

  checkStored(): void {
    if (this.#refusal) fail(this.#refusal.errno);
  }

  changed(): void {
    if (this.#isChanged) return;
    this.#isChanged = true;
    this.#latest = this.#latest.then(() => this.#writeBack());
  }

  async flush(): Promise<void> {
    if (this.#refusal) this.changed();
    await this.#latest;
    this.checkStored();
  }

  /** Each directory comes before what is in it. */
  #everything(): Map<string, Inode> {
    const all = new Map(this.top.entries);
    for (const [path, inode] of all)
      if (inode instanceof MemoryDirectory)
        for (const [name, inner] of inode.entries) all.set(`${path}/${name}`, inner);
    return all;
  }

  /** New names come first and removals last, so a renamed file is in the storage at every moment. */
  async #writeBack(): Promise<void> {
    this.#isChanged = false;
    const wanted = this.#everything();
    const changes: [string, Stored][] = [];
    for (const [path, inode] of wanted) {
      const old = this.#stored.get(path);
      const isFile = inode instanceof MemoryFile;
      if (isFile ? old?.inode !== inode || old.version !== inode.version : old?.inode.kind !== inode.kind)
        changes.push([path, { inode, version: inode.version, bytes: isFile ? inode.data() : undefined }]);
    }
    // What takes the place of something waits, since that may have moved. A directory's new files wait with it.
    const replacing = new Set<string>();
    for (const [path] of changes)
      if (this.#stored.has(path) || replacing.has(path.replace(/\/?[^/]*$/, ""))) replacing.add(path);
    changes.sort(([a], [b]) => Number(replacing.has(a)) - Number(replacing.has(b)));
    const gone = [...this.#stored].filter(([path]) => !wanted.has(path)).reverse();
    try {
      // What the guest has deleted since it was told of a full disk goes first, to make room.
      for (const [path, { inode }] of gone)
        if (!inode.links && this.#refusal?.kept.has(path)) await this.#remove(path);
      for (const [path, change] of changes) await this.#store(path, change);
      const spellings = new Map(
        gone.length > 0 ? [...wanted.keys()].map((path) => [folded(path), path]) : [],
      );
      const listings = new Map<string, Set<string>>();
      for (const [path] of gone) {
        const other = spellings.get(folded(path));
        if (other && (await this.#isOneName(path, other, listings))) this.#stored.delete(path);
        else await this.#remove(path);
      }
      this.#refusal = null;
    } catch (error) {
      this.#refusal = { errno: failureOf(error).errno, kept: new Set(wanted.keys()) };
    }
  }

  async #store(path: string, { inode, version, bytes }: Stored): Promise<void> {
    if ((this.#stored.get(path)?.inode ?? inode).kind !== inode.kind)
      for (const old of [...this.#stored.keys()].reverse())
        if (`${old}/`.startsWith(`${path}/`)) await this.#remove(old);
    const [parent, name] = await this.#parentOf(path);
    if (!bytes) await parent.getDirectoryHandle(name, { create: true });
    else if (this.#stored.has(path)) await replace(await parent.getFileHandle(name, { create: true }), bytes);
    else await create(parent, name, bytes);
    this.#stored.set(path, { inode, version });
  }

  /**
   * A directory that the user has picked may be on a disk that takes "A" and "a" for one name, and so lists only
   * one of them. `listings` keeps what has been listed, by the directory's path.
   */
  async #isOneName(path: string, other: string, listings: Map<string, Set<string>>): Promise<boolean> {
    const [names, others] = [path.split("/"), other.split("/")];
    const depth = names.findIndex((name, index) => name !== others[index]);
    const above = names.slice(0, depth).join("/");
    const listed = listings.get(above) ?? new Set();
    if (!listings.has(above)) {
      const [parent] = await this.#parentOf(names.slice(0, depth + 1).join("/"));
      for await (const [name] of parent.entries()) listed.add(name);
      listings.set(above, listed);
    }
    return !listed.has(names[depth]) || !listed.has(others[depth]);
  }

  /** A directory stays if somebody else has put a file in it. */
  async #remove(path: string): Promise<void> {
    if (!this.#stored.has(path)) return;
    try {
      const [parent, name] = await this.#parentOf(path);
      await parent.removeEntry(name);
    } catch (error) {
      if (!/^(NotFound|InvalidModification)Error$/.test(Object(error).name)) throw error;
    }
    this.#stored.delete(path);
  }

  async #parentOf(path: string): Promise<[FileSystemDirectoryHandle, string]> {
    const names = path.split("/");
    const name = names.pop() as string;
    let parent = this.handle;
    for (const above of names) parent = await parent.getDirectoryHandle(above);
    return [parent, name];
  }
}

async function read(handle: FileSystemDirectoryHandle, directory: MemoryDirectory): Promise<void> {
  const { volume } = directory;
  for await (const [name, entry] of handle.entries()) {
    if (TEMPORARY.test(name)) continue;
    if (entry.kind === "directory") {
      await read(entry as FileSystemDirectoryHandle, directory.makeDirectory(name));
      continue;
    }
    const file = await (entry as FileSystemFileHandle).getFile();
    if (volume.used + file.size > volume.limit) fail(ENOSPC);
    const modified = BigInt(file.lastModified) * 1_000_000n;
    const inode = new MemoryFile(volume, new Uint8Array(await file.arrayBuffer()));
    directory.add(name, inode).setTimes({ accessed: modified, modified });
  }
}

/** The browser keeps the old contents until `close` has all of the new. */
async function replace(file: FileSystemFileHandle, bytes: Uint8Array): Promise<void> {
  const stream = await file.createWritable();
  try {
    await stream.write(bytes as Uint8Array<ArrayBuffer>);
  } catch (error) {
    await stream.abort().catch(() => {});
    throw error;
  }
  await stream.close();
}

/** A file is empty when it is made, so it is written under another name first, where the browser can rename. */
async function create(parent: FileSystemDirectoryHandle, name: string, bytes: Uint8Array): Promise<void> {
  const temporary = name.slice(0, 64).replace(/\p{Cs}/u, "") + UNFINISHED;
  const file: FileHandle = await parent.getFileHandle(temporary, { create: true });
  let isMoved = false;
  try {
    await replace(file, bytes);
    const moving = file.move?.(name).then(() => true);
    isMoved = (await moving?.catch(() => false)) ?? false;
  } finally {
    if (!isMoved) await parent.removeEntry(temporary).catch(() => {});
  }
  if (!isMoved) await replace(await parent.getFileHandle(name, { create: true }), bytes);
}
