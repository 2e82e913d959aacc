// The types of the `mounts` option and of `linker.fs`.

/** A browser's `FileSystemDirectoryHandle`. It is not named, so that a program for Node needs no DOM types. */
export interface DirectoryHandle {
  /** Tells a directory's handle from a file's. */
  readonly kind: "directory";
  /** The directory's own name, without a path. */
  readonly name: string;
}

/** The part of @wasmer/wasi's `MemFS` that a mount uses. */
export interface MemFSLike {
  /** Describes a file or a directory. */
  metadata(path: string): object;
  /** Lists a directory. */
  readDir(path: string): { path: string }[];
  /** Makes a directory. */
  createDir(path: string): void;
  /** Removes an empty directory. */
  removeDir(path: string): void;
  /** Removes a file. */
  removeFile(path: string): void;
  /** Moves a file or a directory. */
  rename(path: string, to: string): void;
  /** Opens a file. */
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

/** A directory that the guest may use: a real one, a browser's storage or a `MemFS`. */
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
  /** Makes every change fail with `EROFS`. Default: false. */
  readOnly?: boolean;
  /** The bytes by which the guest may make the mount grow. Default: no limit. */
  quota?: number;
};

/** The methods that tell a file's kind, as on `node:fs`'s `Stats` and `Dirent`. */
export interface FileKind {
  /** Whether it is a regular file. */
  isFile(): boolean;
  /** Whether it is a directory. */
  isDirectory(): boolean;
  /** Whether it is a symbolic link. */
  isSymbolicLink(): boolean;
  /** Whether it is a block device. */
  isBlockDevice(): boolean;
  /** Whether it is a character device, such as `/dev/null`. */
  isCharacterDevice(): boolean;
  /** Whether it is a named pipe. */
  isFIFO(): boolean;
  /** Whether it is a socket. */
  isSocket(): boolean;
}

type Counts = "dev" | "ino" | "mode" | "nlink" | "uid" | "gid" | "rdev" | "size" | "blksize" | "blocks";
type Moment = "atime" | "mtime" | "ctime" | "birthtime";

/** What `fs.stat` returns. The fields are those of `node:fs`'s `Stats`. */
export type FileStats<N = number> = FileKind & Record<Counts | `${Moment}Ms`, N> & Record<Moment, Date>;
export type BigFileStats = FileStats<bigint> & Record<`${Moment}Ns`, bigint>;

/** What `fs.readdir` lists with `withFileTypes`, like `node:fs`'s `Dirent`. */
export interface DirectoryEntry extends FileKind {
  /** The entry's name, without a path. */
  name: string;
  /** The guest's path of the directory that holds it. */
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
  /** Reads a whole file as bytes. They are a `Buffer` on a platform that has those. */
  readFile(path: string, options?: { encoding?: null } | null): Answer<Uint8Array, Remote>;
  /** Reads a whole file as text. A browser has only the encoding "utf8". */
  readFile(path: string, options: string | { encoding: string }): Answer<string, Remote>;
  /** Creates a file or replaces its contents. With `flag: "a"`, it appends. */
  writeFile(
    path: string,
    data: string | ArrayBufferView,
    options?: string | { encoding?: string | null; flag?: string; flush?: boolean } | null,
  ): Answer<void, Remote>;
  /** Lists the names in a directory. */
  readdir(path: string, options?: { recursive?: boolean; withFileTypes?: false }): Answer<string[], Remote>;
  /** Lists the entries of a directory, each with its kind. */
  readdir(
    path: string,
    options: { recursive?: boolean; withFileTypes: true },
  ): Answer<DirectoryEntry[], Remote>;
  /** Describes a file or a directory, following symbolic links. */
  stat(path: string, options?: { bigint?: false; throwIfNoEntry?: true }): Answer<FileStats, Remote>;
  /** Describes a file or a directory, or gives undefined if there is none. */
  stat(
    path: string,
    options: { bigint?: false; throwIfNoEntry: false },
  ): Answer<FileStats | undefined, Remote>;
  /** Describes a file or a directory, with a `bigint` for each number. */
  stat(path: string, options: { bigint: true }): Answer<BigFileStats, Remote>;
  /**
   * Makes a directory. With `recursive` it makes its parents too, and gives the first that it had to make.
   */
  mkdir(path: string, options?: { recursive?: boolean }): Answer<string | undefined, Remote>;
  /** Removes a file, or with `recursive` a whole directory. With `force`, a missing path is no error. */
  rm(path: string, options?: { recursive?: boolean; force?: boolean }): Answer<void, Remote>;
  /** Moves a file or a directory. It fails with `EXDEV` between two mounts. */
  rename(path: string, to: string): Answer<void, Remote>;
  /** Settles once everything written so far is in the browser's storage, or in the `MemFS`. */
  flush(): Promise<void>;
}
