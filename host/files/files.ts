import { MANIFEST_MARK, plainLocation } from "../api/bundled.js";
import type { LoadOptions, ObjectFile } from "../api/options.js";
import { locationText, type Settings } from "../api/settings.js";
import type { Core } from "../core/core.js";
import type { FileRequest } from "../core/protocol.js";
import { listOf, text } from "../core/shapes.js";
import type { ObjectReader } from "../fs/host-calls.js";
import { isTar } from "../pack/signature.js";
import { Miss } from "../platform/miss.js";
import type { Confinement, FoundFile, Platform, ReadRequest } from "../platform/platform.js";
import { bytesOf } from "../support/bytes.js";
import { expect } from "../support/checks.js";
import { isA } from "../support/kinds.js";
import { type Maybe, then } from "../support/steps.js";
import { isWasm } from "../wasm/header.js";
import { recover } from "../wasm/prepared.js";
import { Bundled, inlineBytes, inlineName } from "./bundled.js";
import type { Candidate } from "./candidate.js";
import type { GuestFiles } from "./guest-files.js";
import { Packed } from "./packed.js";

export type { Candidate };

export type FetchOptions = LoadOptions & Pick<ReadRequest, "canWait" | "prefetch" | "fresh">;

/** The `integrity` option. */
export interface Verifier {
  /**
   * Throws a `Miss` if the file fails a hash for any of the names that lead to it, or if it needs an entry and
   * has none. `isInMemory` says that its path proves nothing about where it came from.
   */
  check(names: string[], file: FoundFile, isInMemory: boolean): void;
}

/** What the options add to the reading of files. */
export interface FileRules {
  verifier: Verifier | null;
  /** Null if objects may not be loaded from the guest's files. A provider's reader comes before WASI's. */
  guestFiles(provided?: ObjectReader, wasi?: Partial<ObjectReader>): GuestFiles | null;
}

/** Answers the core's requests for files: from memory, or from the platform as far as the policy allows. */
export class Files {
  /** The key of `given` that each location stands for. */
  readonly #keys = new Map<string, string>();
  readonly #replaced = new Map<string, ObjectFile | null>();
  /**
   * For each task, the directories of the files that the host named. They stay allowed only if the task
   * succeeds.
   */
  readonly #named = new Map<number, string[]>();
  readonly #unproven = new Set<number>();
  readonly #bundled: Bundled;
  readonly #packed: Packed;

  constructor(
    private readonly platform: Platform,
    private readonly settings: Settings,
    private readonly core: Core,
    private readonly given: Record<string, ObjectFile>,
    private readonly verifier: Verifier | null,
    private readonly provided: {
      /** Lets a provider edit a file: see `Provider.adapt`. */
      adapt(file: Candidate): Candidate;
      guest(): GuestFiles | null;
      /** A file that an application has loaded by itself, so that no check can keep it out. */
      running(name: string): Candidate | undefined;
    },
  ) {
    this.#bundled = new Bundled(platform, core, (path) => this.inMemory(path) !== null, settings);
    this.#packed = new Packed(platform, core);
    for (const [key, file] of Object.entries(given)) {
      checkFile(file);
      this.#keys.set(this.#locate(key), key);
    }
  }

  get readsGuestFiles(): boolean {
    return this.provided.guest() !== null;
  }

  #locate(location: unknown): string {
    return this.platform.locate(
      "",
      plainLocation(locationText(this.platform, location, "the path of a file")),
    );
  }

  /** Registers a location that the host has named, and returns the name to pass to the core. */
  admit(location: string): string {
    const bytes = inlineBytes(location);
    if (bytes) {
      const name = inlineName(bytes, (each) => {
        const known = this.#replaced.get(this.#locate(each)) as Uint8Array | undefined;
        return !known || bytes.every((byte, at) => byte === known[at]);
      });
      this.set(name, bytes);
      return name;
    }
    const [name, manifest] = location.split(MANIFEST_MARK);
    if (manifest !== undefined) this.#bundled.adopt(manifest);
    return name;
  }

  set(location: unknown, file: ObjectFile | null): string {
    if (file !== null) checkFile(file);
    const path = this.#locate(location);
    this.#replaced.set(path, file);
    return path;
  }

  /**
   * The caller's `files` object is read on each call, so an entry that the caller has replaced takes effect.
   */
  inMemory(path: string): ObjectFile | null {
    const replaced = this.#replaced.get(path);
    return replaced === undefined ? (this.given[this.#keys.get(path) ?? path] ?? null) : replaced;
  }

  /** Every in-memory file, to be sent to a new worker. */
  snapshot(): Record<string, ObjectFile> {
    const paths = [...Object.keys(this.given).map((key) => this.#locate(key)), ...this.#replaced.keys()];
    return Object.fromEntries(paths.map((path) => [path, this.inMemory(path)]).filter(([, file]) => file));
  }

  /** Throws or rejects with a `Miss`. */
  fetch(task: number, request: FileRequest, options: FetchOptions): Maybe<Candidate> {
    const running = this.provided.running(request.name);
    if (running) return running;
    const read = (whole: FileRequest) => this.#read(task, whole, options);
    return then(this.#packed.fetch(task, request, options.canWait, read), this.provided.adapt);
  }

  #read(task: number, request: FileRequest, options: FetchOptions): Maybe<Candidate> {
    const guest = this.provided.guest();
    if (request.isGuests && guest) return this.#fromGuest(guest, request, options);
    const { byHost, isDefault } = request;
    const confinement = () => (byHost ? null : this.#confinement());
    const path = this.platform.locate(request.directory, request.name, confinement);
    const file = this.inMemory(path);
    const named = this.#named.get(task) ?? [];
    this.#named.set(task, named);
    const limit = { fileSize: this.settings.limits.fileSize, checkSize: this.#checkSize };
    const found = file
      ? this.#fromMemory(path, file)
      : this.#bundled.read({ ...options, ...limit, path, isDefault, confinement: confinement() });
    return then(found, (whole: FoundFile & Pick<Candidate, "module">) => {
      const prepared = whole.module ? null : recover(whole.bytes);
      const result = prepared ? { ...whole, bytes: prepared.original, prepared } : whole;
      // The core's error would reveal what kind of file this is, which a confined guest must not learn.
      if (!byHost && this.settings.allow && !isLoadable(result.bytes))
        throw new Miss("BAD_OBJECT", "it is not a WebAssembly module", true);
      if (byHost && !file && this.#confines) {
        named.push(this.platform.directoryOf(path), this.platform.directoryOf(result.realPath));
        // A prefetch compiles nothing, so it can succeed with a file that will never load.
        if (options.prefetch && !WebAssembly.validate(result.bytes as BufferSource)) this.#unproven.add(task);
      }
      this.verifier?.check([request.name, path], result, file !== null);
      const size = whole.bytes.length;
      options.onProgress?.({ location: path, loaded: size, total: size });
      return { ...result, path, guestPath: guest?.pathOf(result.realPath) };
    });
  }

  #fromGuest(guest: GuestFiles, { directory, name }: FileRequest, options: FetchOptions): Maybe<Candidate> {
    const limit = { fileSize: this.settings.limits.fileSize, checkSize: this.#checkSize };
    return then(guest.read(`${directory}/${name}`, { ...options, ...limit }), (file) => {
      // This miss does not end the search, since the host may have an object of that name.
      if (!isLoadable(file.bytes)) throw new Miss("BAD_OBJECT", "it is not a WebAssembly module");
      this.verifier?.check([name, file.path], file, false);
      return file;
    });
  }

  #checkSize = (size: number): void => {
    const { fileSize } = this.settings.limits;
    if (size > fileSize)
      throw new Miss("LIMIT", `it is larger than ${fileSize} bytes: raise limits.fileSize`, true);
  };

  #fromMemory(realPath: string, file: ObjectFile): FoundFile & { module?: WebAssembly.Module } {
    const source = "module" in file ? file.bytes : file;
    this.#checkSize(source.byteLength);
    const view = ArrayBuffer.isView(source) ? bytesOf(source) : new Uint8Array(source);
    // Rewriting copies the file, so a view is usually enough. Copy now if the caller could change the bytes
    // after their integrity check, before a threaded load reads its data segments from them, or before a dump.
    const { threads, restorable } = this.settings;
    const bytes = this.verifier || threads || restorable ? view.slice() : view;
    return { realPath, bytes, module: "module" in file ? file.module : undefined };
  }

  get #confines(): boolean {
    return this.settings.allow !== null || this.platform.networked;
  }

  /** Once a task has succeeded, allows later loads from the directories that the host named in it. */
  trust(task: number): void {
    const { core } = this;
    if (this.#unproven.has(task)) return;
    for (const directory of this.#named.get(task) ?? [])
      core.enter((exports) => exports.trustDirectory(core.string(directory)));
  }

  forget(task: number): void {
    this.#named.delete(task);
    this.#unproven.delete(task);
    this.#packed.forget(task);
  }

  #confinement(): Confinement | null {
    if (!this.#confines) return null;
    const { allow } = this.settings;
    const trusted = this.core.enter((exports) => this.core.read(listOf(text), exports.trustedDirectories()));
    const underWay = [...this.#named.values()].flat();
    return { directories: [...(allow ?? []), ...trusted, ...underWay], strict: allow !== null };
  }
}

const isLoadable = (bytes: Uint8Array) => isWasm(bytes) || isTar(bytes);

function checkFile(file: ObjectFile): void {
  const compiled = Object(file).module;
  const bytes = isA(compiled, "WebAssembly.Module") ? Object(file).bytes : file;
  const isBytes = /Uint8Array|ArrayBuffer/.test(Object.prototype.toString.call(bytes));
  expect(isBytes, "each entry of files", "a Uint8Array, or { bytes, module } with a compiled module");
}
