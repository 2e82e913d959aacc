import { Words } from "../words.js";
import type { Request, Source } from "./request.js";

/**
 * Reads the linker's part of a command line. Words are held back until the next input file,
 * because an option and its value may arrive apart, as in `-Wl,-rpath -Wl,lib`.
 */
export class LinkerOptions {
  readonly #request: Request;
  readonly #pending: string[] = [];
  #deferred = false;
  #archiveOnly = false;

  constructor(request: Request) {
    this.#request = request;
  }

  add(...words: string[]): void {
    this.#pending.push(...words.filter((word) => word !== ""));
  }

  addSource(source: Source): void {
    this.flush();
    this.#request.inputs.push(source);
  }

  addFile(path: string): void {
    this.flush();
    this.#request.inputs.push({ kind: "file", path, deferred: this.#deferred });
  }

  flush(): void {
    const words = new Words(this.#pending.splice(0));
    while (!words.done) {
      if (!this.#switch(words) && !this.#option(words)) this.#other(words.next());
    }
  }

  #switch(words: Words): boolean {
    if (words.flag("-Bstatic", "-static")) this.#archiveOnly = true;
    else if (words.flag("-Bdynamic")) this.#archiveOnly = false;
    else if (words.flag("--no-undefined", "--error-unresolved-symbols")) this.#request.allowUndefined = false;
    else if (words.flag("--allow-undefined", "--import-undefined", "--warn-unresolved-symbols")) {
      this.#request.allowUndefined = true;
    } else return false;
    return true;
  }

  #option(words: Words): boolean {
    const request = this.#request;
    return (
      words.assigned(["-soname", "--soname", "-h"], (name) => (request.soname = name)) ||
      words.assigned(["-F", "--filter"], (name) => request.filter.push(name)) ||
      words.assigned(["-f", "--auxiliary"], (name) => request.auxiliary.push(name)) ||
      words.assigned(["-rpath", "--rpath"], (list) => this.#runpath(list)) ||
      words.assigned(
        ["--unresolved-symbols"],
        (policy) => (request.allowUndefined = policy !== "report-all"),
      ) ||
      words.assigned(["--allow-undefined-file"], (path) => request.allowedSymbolFiles.push(path)) ||
      words.joined(["-R"], (list) => this.#runpath(list)) ||
      words.joined(["-L"], (path) => request.libraryDirectories.push(path)) ||
      words.joined(["-l"], (name) => this.#library(name)) ||
      words.joined(["-z"], (keyword) => this.#keyword(keyword))
    );
  }

  #runpath(list: string): void {
    // The colons of a URL do not separate anything.
    this.#request.runpath.push(...(list.includes("://") ? [list] : list.split(":").filter(Boolean)));
  }

  #library(name: string): void {
    const request = this.#request;
    // The runtime linker is libdl, and which libc++ to use follows from the kind of output.
    if (name === "dl") return;
    if (["c++", "c++abi", "stdc++"].includes(name)) {
      request.cxx = true;
      return;
    }
    if (name === "setjmp") request.setjmp = true;
    request.inputs.push({ kind: "library", name, deferred: this.#deferred, archiveOnly: this.#archiveOnly });
  }

  #keyword(keyword: string): void {
    if (keyword === "deferred") this.#request.defers = true;
    if (keyword === "deferred" || keyword === "nodeferred") this.#deferred = keyword === "deferred";
    else if (["defs", "nodefs", "undefs"].includes(keyword))
      this.#request.allowUndefined = keyword !== "defs";
    else this.#request.inputs.push({ kind: "option", word: "-z" }, { kind: "option", word: keyword });
  }

  #other(word: string): void {
    // Only its name tells the file in `-Wl,--whole-archive,libx.a` from an option's value.
    if (/^[^-].*\.(o|a|wasm|so(\.\d+)*)$/.test(word)) this.addFile(word);
    else this.#request.inputs.push({ kind: "option", word });
  }
}
