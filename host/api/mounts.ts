// The types of the `mounts` option and of `linker.fs`.

/** A browser's `FileSystemDirectoryHandle`. It is not named, so that a program for Node needs no DOM types. */
export interface DirectoryHandle {
  readonly kind: "directory";
  readonly name: string;
}

/** The part of @wasmer/wasi's `MemFS` that a mount uses. */
export interface MemFSLike {
  metadata(path: string): object;
  readDir(path: string): { path: string }[];
  createDir(path: string): void;
  removeDir(path: string): void;
  removeFile(path: string): void;
  rename(path: string, to: string): void;
  open(
    path: string,
    options: object,
  ): {
    size(): bigint;
    setLength(size: bigint): void;
    seek(position: number): number;
    read(): Uint8Array;
    write(bytes: Uint8Array): number;
    free(): void;
  };
}

export type Mount = (
  | {
      /** A path on Node, Bun and Deno. In a browser, a `FileSystemDirectoryHandle`. */
      directory: string | URL | DirectoryHandle;
    }
  | {
      /** A `MemFS` from @wasmer/wasi. A sandbox can have one only with `worker: false`. */
      memfs: MemFSLike;
    }
) & {
  readOnly?: boolean;
  /** The bytes by which the guest may make the mount grow. Default: no limit. */
  quota?: number;
};

/** The methods that tell a file's kind, as on `node:fs`'s `Stats` and `Dirent`. */
export interface FileKind {
  isFile(): boolean;
  isDirectory(): boolean;
  isSymbolicLink(): boolean;
  isBlockDevice(): boolean;
  isCharacterDevice(): boolean;
  isFIFO(): boolean;
  isSocket(): boolean;
}

type Counts = "dev" | "ino" | "mode" | "nlink" | "uid" | "gid" | "rdev" | "size" | "blksize" | "blocks";
type Moment = "atime" | "mtime" | "ctime" | "birthtime";

export type FileStats<N = number> = FileKind & Record<Counts | `${Moment}Ms`, N> & Record<Moment, Date>;
export type BigFileStats = FileStats<bigint> & Record<`${Moment}Ns`, bigint>;

export interface DirectoryEntry extends FileKind {
  name: string;
  parentPath: string;
}

type Answer<T, Remote> = Remote extends true ? Promise<T> : T;

/**
 * The guest's files, by the guest's paths. Arguments, results and error codes are those of the synchronous
 * functions of `node:fs`. On a thread or a sandbox, each method gives a promise.
 *
 * @example for (const name of linker.fs.readdir("/out")) console.log(linker.fs.readFile(`/out/${name}`, "utf8"));
 */
export interface GuestFs<Remote extends boolean = false> {
  /** Gives a `Buffer` where there is one. A browser has only the encoding "utf8". */
  readFile(path: string, options?: { encoding?: null } | null): Answer<Uint8Array, Remote>;
  readFile(path: string, options: string | { encoding: string }): Answer<string, Remote>;
  writeFile(
    path: string,
    data: string | ArrayBufferView,
    options?: string | { encoding?: string | null; flag?: string; flush?: boolean } | null,
  ): Answer<void, Remote>;
  readdir(path: string, options?: { recursive?: boolean; withFileTypes?: false }): Answer<string[], Remote>;
  readdir(
    path: string,
    options: { recursive?: boolean; withFileTypes: true },
  ): Answer<DirectoryEntry[], Remote>;
  stat(path: string, options?: { bigint?: false; throwIfNoEntry?: true }): Answer<FileStats, Remote>;
  stat(
    path: string,
    options: { bigint?: false; throwIfNoEntry: false },
  ): Answer<FileStats | undefined, Remote>;
  stat(path: string, options: { bigint: true }): Answer<BigFileStats, Remote>;
  /** With `recursive`, gives the first directory that it had to make. */
  mkdir(path: string, options?: { recursive?: boolean }): Answer<string | undefined, Remote>;
  rm(path: string, options?: { recursive?: boolean; force?: boolean }): Answer<void, Remote>;
  rename(path: string, to: string): Answer<void, Remote>;
  /** Settles once everything written so far is in the browser's storage, or in the `MemFS`. */
  flush(): Promise<void>;
}
