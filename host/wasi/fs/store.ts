import { init, type JSVirtualFile, MemFS } from "@wasmer/wasi";

/**
 * The most file data that one store takes. All stores share one linear memory, which never shrinks and which
 * the package misreads above 2 GiB, so no guest may be able to fill it for the others.
 */
const CAPACITY = 2 ** 23;

/**
 * The package has one instance per realm, and a second `init()` that overlaps the first replaces it under
 * the file systems that are in use. So it starts exactly once, when this module is imported.
 */
const started = start();

/** The package keeps files in its own linear memory, out of the garbage collector's sight. */
const reclaimer = new FinalizationRegistry<MemFS>((fs) => {
  try {
    fs.free();
  } catch {
    // After a panic the package refuses to free it, and nobody is left to tell.
  }
});

/** `init()` decodes its module with `Buffer.from` before it first waits, so a loan for that call is enough. */
function start(): Promise<void> {
  if ("Buffer" in globalThis) return init();
  const from = (base64: string) => Uint8Array.from(atob(base64), (char) => char.charCodeAt(0));
  Reflect.set(globalThis, "Buffer", { from });
  try {
    return init();
  } finally {
    Reflect.deleteProperty(globalThis, "Buffer");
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

  static async create(): Promise<Store> {
    await started;
    return new Store();
  }

  private constructor() {
    reclaimer.register(this, this.#fs);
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
