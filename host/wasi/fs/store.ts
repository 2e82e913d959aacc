import { init, type JSVirtualFile, MemFS } from "@wasmer/wasi";

/**
 * The most file data that one store holds, so that no guest can use up the memory of the others. All stores
 * share the linear memory of @wasmer/wasi, which never shrinks and which that package misreads above 2 GiB.
 */
const CAPACITY = 2 ** 23;

/**
 * The one call of `init()` without a module. A second that overlapped it would replace the package's
 * instance.
 */
let builtIn: Promise<void> | undefined;

/** The package keeps files in its own linear memory, out of the garbage collector's sight. */
const reclaimer = new FinalizationRegistry<MemFS>(free);

function free(fs: MemFS): void {
  try {
    fs.free();
  } catch {
    // After a panic the package refuses to free a file system, and there is no caller to report that to.
  }
}

/**
 * Directories and whole files in the `MemFS` of @wasmer/wasi. Its descriptors are not used: a write before
 * the end of a file inserts instead of overwriting, all descriptors of a file share one cursor, and reading
 * an unlinked file panics. Paths are absolute and normal, and the caller has checked that each step can succeed.
 */
export class Store {
  readonly #fs = new MemFS();
  #held = 0;

  /**
   * The browser build moves the package's embedded wasm module to a separate file, which `moduleBytes`
   * fetches.
   */
  static async create(moduleBytes?: () => Promise<Uint8Array<ArrayBuffer>>): Promise<Store> {
    // The package has one instance per realm. When `init` is given a module, only the first call instantiates
    // it.
    if (!moduleBytes) builtIn ??= init();
    await (moduleBytes ? init(await moduleBytes()) : builtIn);
    return new Store();
  }

  private constructor() {
    reclaimer.register(this, this.#fs, this);
  }

  /** Makes an empty store synchronously, which is possible since the package is already initialised. */
  another(): Store {
    return new Store();
  }

  /** Gives its memory back now, not when the garbage collector gets to it. */
  free(): void {
    reclaimer.unregister(this);
    free(this.#fs);
  }

  /** The paths of a directory's entries. */
  list(path: string): string[] {
    return this.#fs.readDir(path).map((entry: { path: string }) => entry.path);
  }

  create(path: string, isDirectory: boolean): void {
    if (isDirectory) this.#fs.createDir(path);
    else this.#fs.open(path, { write: true, create: true }).free();
  }

  remove(path: string, isDirectory: boolean): void {
    if (isDirectory) this.#fs.removeDir(path);
    else this.#removeFile(path);
  }

  /** `to` must not exist, or the package lists both entries. */
  rename(from: string, to: string): void {
    this.#fs.rename(from, to);
  }

  load(path: string): Uint8Array {
    return this.#withFile(path, (file) => {
      file.seek(0);
      return file.read();
    });
  }

  /** Replaces a file's bytes. If there is no room, it empties the file and gives false. */
  save(path: string, bytes: Uint8Array): boolean {
    // Truncating would keep the old allocation, which no limit accounts for.
    this.#removeFile(path);
    const fits = this.#held + bytes.length <= CAPACITY;
    this.#held += this.#withFile(path, (file) => (fits ? file.write(bytes) : 0));
    return fits;
  }

  #removeFile(path: string): void {
    this.#held -= Number(this.#withFile(path, (file) => file.size()));
    this.#fs.removeFile(path);
  }

  #withFile<T>(path: string, use: (file: JSVirtualFile) => T): T {
    const file = this.#fs.open(path, { read: true, write: true, create: true });
    try {
      return use(file);
    } finally {
      file.free();
    }
  }
}
