// The objects that the application has instantiated itself: its main module, and the libraries of its own loader.

import { GUEST_KEY } from "../../../abi/protocol.js";
import type { Candidate } from "../../files/files.js";
import type { Platform } from "../../platform/platform.js";
import type { Instance } from "../../runtime/instance.js";
import type { Thread } from "../../runtime/thread.js";
import { equal } from "../../support/bytes.js";
import { baseName } from "../../support/file-names.js";
import { Dylink } from "../../wasm/codes.js";
import { Editor } from "../../wasm/editor.js";
import { section, text, vector } from "../../wasm/encode.js";
import { functionNamesOf } from "../seen/program.js";
import type { Running } from "../seen/running.js";
import type { Source } from "../seen/source.js";
import type { ApplicationFiles } from "./files.js";

interface Entry {
  running: Running;
  file: Candidate;
  isAttached: boolean;
  /** Its name is made up, since the application's loader does not tell the engine which file it has read. */
  isNameless?: boolean;
}

const sourceOf = (running: Running) => running.source as Source;
const isSame = (own: Uint8Array, other: Uint8Array) =>
  own.length === other.length && equal(own, other.byteOffset % 4 ? new Uint8Array(other) : other);

export class AttachedObjects {
  readonly #entries = new Map<Running, Entry>();

  constructor(
    private readonly main: Running,
    private readonly platform: Platform,
    private readonly thread: () => Pick<Thread, "core" | "instances" | "settings">,
  ) {}

  /** `bytes` are what the core is to read. Gives the path. */
  addMain(bytes: Uint8Array): string {
    const path = sourceOf(this.main).location ?? this.thread().settings.program ?? "application.wasm";
    this.#add(this.main, path).file.bytes = this.#withLoadedNeeds(bytes);
    return path;
  }

  /** Under -sAUTOLOAD_DYLIBS=0 a main module names libraries that it has not loaded, and the linker must not either. */
  #withLoadedNeeds(bytes: Uint8Array): Uint8Array {
    const { needed } = sourceOf(this.main);
    const loaded = needed.filter((name) =>
      [...this.#entries.values()].some(({ file }) => file.path === name),
    );
    if (loaded.length === needed.length) return bytes;
    const editor = new Editor(bytes);
    const parts = [...editor.file.read("dylink.0").records()].map(({ type, start, body }) =>
      type === Dylink.Needed ? section(type, vector(loaded.map(text))) : bytes.subarray(start, body.end),
    );
    editor.rewrite(editor.file.section("dylink.0"), parts);
    return editor.finish().bytes;
  }

  #add(running: Running, path: string, realPath = this.platform.locate("", path)): Entry {
    const guestPath = realPath.startsWith(GUEST_KEY) ? realPath.slice(GUEST_KEY.length) : null;
    const entry = {
      running,
      file: { path, realPath, guestPath, bytes: sourceOf(running).bytes },
      isAttached: false,
    };
    this.#entries.set(running, entry);
    return entry;
  }

  /**
   * Works out the name of each library that the application has opened. One that it has only preloaded gets its
   * name from the first `dlopen` of the same bytes.
   */
  nameLibraries(files: ApplicationFiles, configured: () => string[]): void {
    const { main } = this;
    const unnamed = (among: Running[]) => among.filter((each) => !this.#entries.has(each));
    if (unnamed(main.libraries).length === 0) return;
    for (const name of main.opened.splice(0)) {
      const { path, bytes } = files.find(name) ?? {};
      const library = bytes && unnamed(main.libraries).find((each) => isSame(sourceOf(each).bytes, bytes));
      if (library) this.#add(library, path as string, GUEST_KEY + path);
    }
    // The loader takes a library's dependencies in order, just before the library.
    const isNew = (name: string) =>
      ![...this.#entries.values()].some(({ file }) => baseName(file.path) === baseName(name));
    for (const [index, library] of main.libraries.entries()) {
      const isGlobal = this.#isGlobal(library);
      const before = unnamed(main.libraries.slice(0, index)).filter(
        (each) => this.#isGlobal(each) === isGlobal,
      );
      for (const name of sourceOf(library).needed.filter(isNew).reverse()) {
        const dependency = before.pop();
        if (dependency) this.#add(dependency, name);
      }
    }
    // It starts with the main module's dependencies, and goes on with `Module.dynamicLibraries`.
    // Any other loader preloads nothing, so all of its libraries are listed.
    const rest = unnamed(main.libraries).filter((each) => !main.hasLoader || this.#isGlobal(each));
    const names = [...new Set([...sourceOf(main).needed, ...(rest.length > 0 ? configured() : [])])].filter(
      isNew,
    );
    for (const [index, library] of rest.entries())
      this.#add(library, names[index] ?? `library-${main.libraries.indexOf(library) + 1}.so`).isNameless =
        !names[index];
  }

  /** The loader adds the functions of a global library to the main module's import object. */
  #isGlobal({ exports }: Running): boolean {
    const { env = {} } = this.main.imports;
    const names = Object.keys(exports).filter((name) => !name.startsWith("__"));
    const isMerged = (name: string) =>
      typeof exports[name] === "function"
        ? env[name] === exports[name]
        : name in env && !(name in this.main.exports);
    return names.some(isMerged);
  }

  /** The libraries that have a name, and are not yet in the link map. */
  unattached(): { path: string; isGlobal: boolean }[] {
    return this.main.libraries.flatMap((library) => {
      const entry = this.#entries.get(library);
      return entry && !entry.isAttached ? { path: entry.file.path, isGlobal: this.#isGlobal(library) } : [];
    });
  }

  /** As under the application's own loader, the name by which a library was loaded leads to it with no search. */
  named(name: string): Candidate | undefined {
    for (const entry of this.#entries.values()) if (entry.file.path === name) return this.#offer(entry);
  }

  /** What to load for a file that a search has found, if the application has loaded that file itself. */
  sameAs(found: Candidate): Candidate | undefined {
    for (const library of this.main.libraries) {
      const entry = this.#entries.get(library);
      const mayBe = !entry || entry.isNameless || baseName(entry.file.path) === baseName(found.path);
      if (mayBe && isSame(sourceOf(library).bytes, found.bytes))
        return this.#offer(entry ?? this.#add(library, found.path, found.realPath));
    }
  }

  /** Once it is attached, the file is an ordinary one, of which `dlmopen` can load another copy. */
  #offer({ running, file, isAttached }: Entry): Candidate {
    if (isAttached) return file;
    const { core } = this.thread();
    const [memoryBase, tableBase] = running.bases;
    core.enter((exports) => exports.expectAttached(core.string(file.realPath), memoryBase, tableBase));
    return { ...file, module: running.module };
  }

  attach(instance: Instance): void {
    const entry = [...this.#entries.values()].find(({ file }) => file.path === instance.path) as Entry;
    const { module, exports } = entry.running;
    let names: string[] | undefined;
    entry.isAttached = true;
    instance.functions = {
      get(ordinal) {
        names ??= functionNamesOf(module);
        return exports[names[ordinal]];
      },
    };
    instance.code = { file: sourceOf(entry.running).bytes, module, precompiled: true };
    this.thread().instances.byId.set(instance.id, instance);
  }
}
