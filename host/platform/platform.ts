import type { LoadOptions } from "../api/options.js";
import type { Locator } from "../api/settings.js";
import type { Disk } from "../fs/plan.js";
import type { WorkerHandle } from "../messages/port.js";
import type { Pack } from "../pack/pack.js";
import type * as CxxNames from "../support/cxx-names.js";
import type { Maybe } from "../support/steps.js";

/** Where the package's own files are. */
export interface Assets {
  /** By file name: core.wasm, worker.js and each library of the default directory. */
  urls: Record<string, string>;
  /** The hashes of the libraries, by file name. */
  integrity?: Record<string, string>;
}

export interface FoundFile {
  /** Where it is after links and redirects. */
  realPath: string;
  bytes: Uint8Array;
  /** What the engine makes of the bytes, if it has been compiling them as they arrived. Null if it rejects them. */
  streamed?: Promise<WebAssembly.Module | null>;
  /** Whether a bundle lists the file, and it has the hash that the build gave it. */
  isBundled?: boolean;
}

/** A file that is read in parts. */
export interface OpenFile {
  size: number;
  /** Fills `into` from an offset of the file, or throws a `Miss`. */
  read(into: Uint8Array, at: number): void;
  close(): void;
}

export interface ReadRequest extends LoadOptions {
  path: string;
  canWait: boolean;
  /** The path is a guess in the default directory, where only the package's own libraries count. */
  isDefault?: boolean;
  /** The file is likely to be a prepared one that suits the process, so compiling may start before it has arrived. */
  streams?: boolean;
  /** Keeps what is found, and what is not, for a later read that cannot wait. */
  prefetch?: boolean;
  /** Reads the file's current contents, which also replace any copy that a prefetch has kept. */
  fresh?: boolean;
  /**
   * On a networked platform, all the reads of one load share this signal, which aborts when the load ends.
   */
  signal?: AbortSignal;
  /** The size limit of the file, in bytes. */
  fileSize: number;
  /** Throws if the file would be too large. */
  checkSize(size: number): void;
  /** The places that the file must be under, or null if it may be anywhere. */
  confinement: Confinement | null;
}

/** The directories that a name from guest code or from an object may lead to. */
export interface Confinement {
  directories: string[];
  /** True if the `allow` option was given. Otherwise the platform applies its own, wider, default. */
  strict: boolean;
}

/** Standard input. */
export interface Input {
  /** At most `size` bytes, of which none means the end; or the name of an error, such as "EIO". */
  read(size: number): Uint8Array | string;
  /** How many bytes a read would give at once: 0 at the end, and null if it would have to wait. */
  unread(): number | null;
}

/** Chooses the function table that each instance imports: the thread's own, or a mirror of it. */
export interface TableLender {
  lend(object: number): WebAssembly.Table;
  /** The object has been instantiated, and has put its own functions in these slots. */
  filled(object: number, start: number, size: number): void;
  takeBack(object: number): void;
}

/** All that differs between Node and browsers. */
export interface Platform extends Locator {
  workingDirectory(): string;
  defaultDirectory: string;
  /** The name in the default directory of the package's own library that is at a path, if there is one. */
  libraryAt(path: string): string | undefined;
  /** Whether this thread may wait on an atomic. */
  canBlock: boolean;
  /** Whether others need this thread, so that a guest should rather be suspended than block it. */
  sharesThread?: boolean;
  /** Files come from the network: a read must be waited for, and is confined even without `allow`. */
  networked: boolean;
  assets: Assets;
  coreBytes(): Promise<Uint8Array<ArrayBuffer>>;
  /** Loads the backend for real directories, on a platform that has them. */
  disk?(): Promise<Disk>;
  /** The reader of packs. A page fetches that code when it meets its first pack. */
  packReader(): typeof Pack | Promise<typeof Pack>;
  /** The code that reads C++ names. In a page it is null until `fetchCxxNames` has succeeded. */
  cxxNames(): typeof CxxNames | null;
  /** It never rejects, since an object loads without that code. */
  fetchCxxNames?(): Promise<void>;
  /** The SHA-256 of the bytes, in base64. Without `canWait`, it gives a promise only in a page, before `fetchSha256`. */
  sha256(bytes: Uint8Array, canWait?: boolean): Maybe<string>;
  fetchSha256?(): Promise<unknown>;
  /** Whether two runs of bytes, of one length and aligned to 4 bytes, are the same. */
  equal(left: Uint8Array, right: Uint8Array): boolean;
  /** Has `task` run if the host's process exits before the returned function is called. */
  beforeExit?(task: () => void): () => void;
  /** Makes the engine ready for the objects that real toolchains emit. */
  prepare?(): void;

  /**
   * `confinement` returns the only directories in which symbolic links may be examined while resolving the
   * name.
   */
  locate(directory: string, name: string, confinement?: () => Confinement | null): string;
  directoryOf(path: string): string;
  /** Where a path leads, on a platform that has symbolic links. */
  followLinks?(path: string): string;
  /** Throws or rejects with a `Miss` if the file cannot be had. Gives a promise only if it can wait. */
  read(request: ReadRequest): FoundFile | Promise<FoundFile>;

  /** For a file that may be too large to read at once, on a platform that has a disk. Throws a `Miss`. */
  open?(path: string): OpenFile;
  /** The platform's own CRC-32, if it has one. `before` is the checksum of the bytes that came earlier. */
  crc32?(bytes: Uint8Array, before: number): number;

  input: Input;
  /** Makes the default sink for standard output or standard error. It gives the name of an error, if any. */
  output(fd: 1 | 2): (bytes: Uint8Array) => string | undefined;

  /** Writes to the default sink without holding the event loop up, on a platform where `output` may. */
  writeLater?(fd: 1 | 2, bytes: Uint8Array): Promise<string | undefined>;

  lendTables?(table: WebAssembly.Table, maximum: number): TableLender;
  /** Why threads cannot share memory here, if they cannot. */
  sharingProblem: string | null;
  processors(): number;
  /** Loads the code that starts a worker. */
  workerStarter(): Promise<(script?: string) => WorkerHandle>;
}
