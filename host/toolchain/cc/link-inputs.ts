import { basename } from "node:path";
import { badArgument } from "../../support/checks.js";
import { clangPath, fileIdentity, inFile, readInput, within } from "../files.js";
import { type Definition, definitionsOf, isForeign } from "../objects/relocatable.js";
import { isSharedObject, sonameOf } from "../objects/shared.js";
import { libraryPath } from "../runtime/libraries.js";
import { OWN_LIBRARIES } from "../runtime/posix.js";
import { complain } from "../terminal.js";
import type { Dependence, Library, Request, Source } from "./request.js";

/** An object file, an archive or a shared object. */
export interface LinkedFile {
  /** What LLD reads, which may be a temporary file. */
  path: string;
  /** The file's name in diagnostics. */
  label: string;
  bytes: Buffer;
  /** For a shared object: its name in the output's list of needed libraries. */
  neededName?: string;
  /** For a shared object: the output needs it only if it is used. */
  asNeeded?: boolean;
  /** For any other file: the symbols that it defines, if they can be read without LLVM. */
  definitions?: Definition[];
}

/** The linker's inputs, with each `-l` looked up. */
export class LinkInputs {
  /** Files and options, in the user's order. */
  items: (LinkedFile | string)[] = [];
  readonly deferred: string[] = [];
  readonly #request: Request;

  constructor(request: Request, objects: Map<Source, string>) {
    this.#request = request;
    for (const input of request.inputs) {
      if (input.kind === "option") this.items.push(input.word);
      else if (input.kind === "library") this.#addLibrary(input);
      else if (input.kind === "file") this.add(input.path, input);
      else this.items.push(readLinkedFile(objects.get(input) ?? "", input.path));
    }
    if (request.defers && this.deferred.length === 0)
      throw badArgument("-z deferred applies to the shared objects that follow it, and there are none");
  }

  get files(): LinkedFile[] {
    return this.items.filter((item) => typeof item !== "string");
  }

  get libraries(): LinkedFile[] {
    return this.files.filter((file) => file.neededName !== undefined);
  }

  /** The files whose code goes into the output. */
  get objects(): LinkedFile[] {
    return this.files.filter((file) => file.neededName === undefined);
  }

  /** The linker's arguments. */
  get words(): string[] {
    return this.items.flatMap((item) => {
      if (typeof item === "string") return item;
      // The rest of a fixed-address program, libc included, is linked statically.
      const bracketed = item.neededName !== undefined && this.#request.standalone;
      return bracketed ? ["-Bdynamic", clangPath(item.path), "-Bstatic"] : clangPath(item.path);
    });
  }

  /** Puts the user's own paths back into the linker's diagnostics. */
  translate(text: string): string {
    return this.files.reduce(
      (result, file) => result.replaceAll(clangPath(file.path), () => file.label),
      text,
    );
  }

  add(path: string, { deferred, asNeeded }: Partial<Dependence> = {}): void {
    const file = { ...readLinkedFile(path), asNeeded: asNeeded && !deferred };
    this.items.push(file);
    if (deferred && file.neededName !== undefined) this.deferred.push(file.neededName);
    else if (deferred && path.endsWith(".a")) notDeferred(path, "it is a static archive");
  }

  #addLibrary(library: Library): void {
    const { name, deferred, archiveOnly } = library;
    const extensions = archiveOnly || this.#request.archivesOnly ? [".a"] : [".so", ".a"];
    const names = name.startsWith(":")
      ? [name.slice(1)]
      : extensions.map((extension) => `lib${name}${extension}`);
    const path = this.#request.libraryDirectories
      .flatMap((directory) => names.map((file) => within(directory, file)))
      .find((candidate) => fileIdentity(candidate) !== undefined && !isForeign(readInput(candidate)));
    if (path) {
      this.add(path, library);
      return;
    }
    if (OWN_LIBRARIES.includes(name) && !this.#request.emscripten) {
      this.add(libraryPath(`lib${name}.${this.#request.standalone ? "a" : "so"}`), library);
      return;
    }
    if (deferred) notDeferred(`-l${name}`, "no -L directory has it");
    // LLD may still find the library in the sysroot. For Emscripten, the loader supplies setjmp, so
    // `-lsetjmp` is dropped.
    if (name !== "setjmp" || !this.#request.emscripten) this.items.push(`-l${name}`);
  }
}

export function readLinkedFile(path: string, label = path): LinkedFile {
  const bytes = readInput(path);
  return inFile(label, () =>
    isSharedObject(bytes)
      ? { path, label, bytes, neededName: sonameOf(bytes) ?? basename(path) }
      : { path, label, bytes, definitions: definitionsOf(bytes) },
  );
}

function notDeferred(library: string, reason: string): void {
  complain("cc", "warning", `-z deferred does not apply to ${library}: ${reason}`);
}
