import { basename } from "node:path";
import { badArgument } from "../../support/checks.js";
import { clangPath, fileIdentity, readInput, within } from "../files.js";
import { complain } from "../terminal.js";
import type { Library, Request, Source } from "./request.js";

/** The linker's inputs, with each `-l` looked up. */
export class LinkInputs {
  /** The linker's arguments, in the user's order. */
  readonly words: string[] = [];
  /** The user's shared objects, by the name that the output will need them under. */
  readonly libraries = new Map<string, Uint8Array>();
  readonly deferred: string[] = [];
  /** The path that the linker is given to the one that the user knows. */
  readonly paths = new Map<string, string>();
  readonly #request: Request;

  constructor(request: Request, objects: Map<Source, string>) {
    this.#request = request;
    for (const input of request.inputs) {
      if (input.kind === "option") this.words.push(input.word);
      else if (input.kind === "library") this.#addLibrary(input);
      else if (input.kind === "file") this.#addFile(input.path, input.deferred);
      else this.words.push(this.#note(objects.get(input) ?? "", input.path));
    }
    if (request.defers && this.deferred.length === 0)
      throw badArgument("-z deferred applies to the shared objects that follow it, and there are none");
  }

  /** Puts the user's own paths back into the linker's diagnostics. */
  translate(text: string): string {
    return [...this.paths].reduce((result, [word, real]) => result.replaceAll(word, () => real), text);
  }

  #addLibrary({ name, deferred, archiveOnly }: Library): void {
    const extensions = archiveOnly || this.#request.archivesOnly ? [".a"] : [".so", ".a"];
    const names = name.startsWith(":")
      ? [name.slice(1)]
      : extensions.map((extension) => `lib${name}${extension}`);
    const path = this.#request.libraryDirectories
      .flatMap((directory) => names.map((file) => within(directory, file)))
      .find((candidate) => fileIdentity(candidate) !== undefined);
    if (path) {
      this.#addFile(path, deferred);
      return;
    }
    if (deferred) notDeferred(`-l${name}`, "no -L directory has it");
    // The toolchain may have it. Emscripten's setjmp is the loader's to supply.
    if (name !== "setjmp" || !this.#request.emscripten) this.words.push(`-l${name}`);
  }

  #addFile(path: string, deferred: boolean): void {
    const bytes = readInput(path);
    const word = this.#note(path);
    if (!isSharedObject(bytes)) {
      if (deferred && path.endsWith(".a")) notDeferred(path, "it is a static archive");
      this.words.push(word);
      return;
    }
    // The rest of a fixed-address program, libc included, is linked statically.
    this.words.push(...(this.#request.standalone ? ["-Bdynamic", word, "-Bstatic"] : [word]));
    this.libraries.set(basename(path), bytes);
    if (deferred) this.deferred.push(basename(path));
  }

  /** `label` is what the user calls the file. */
  #note(path: string, label = path): string {
    this.paths.set(clangPath(path), label);
    return clangPath(path);
  }
}

function notDeferred(library: string, reason: string): void {
  complain("cc", "warning", `-z deferred does not apply to ${library}: ${reason}`);
}

/** The dylink section comes first: after the header, a zero byte, its size and its name. */
function isSharedObject(bytes: Uint8Array): boolean {
  const start = Buffer.from(bytes.subarray(0, 24));
  return start[0] === 0 && start[8] === 0 && start.includes("dylink");
}
