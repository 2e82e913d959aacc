import { DlError } from "../../support/errors.js";
import { expandResponseFiles, Words } from "../words.js";
import type { Dependence, Request, Source } from "./request.js";

/** GNU ld takes a long option after one dash or two. */
const long = (...names: string[]) => names.flatMap((name) => [`--${name}`, `-${name}`]);

/** Options for ELF that tune its layout or its hardening, or ask for what LLD does anyway. */
const IGNORED = [
  ...["-(", "-)", "-x", "-X"],
  ...long("start-group", "end-group", "discard-all", "discard-locals"),
  ...long("eh-frame-hdr", "no-eh-frame-hdr", "relax", "no-relax"),
  ...long("allow-shlib-undefined", "no-allow-shlib-undefined", "no-copy-dt-needed-entries", "no-add-needed"),
  ...long("sort-common", "warn-common", "warn-once", "warn-shared-textrel", "no-keep-memory", "gdb-index"),
  ...long("warn-execstack", "no-warn-execstack", "no-warn-rwx-segments"),
];
const IGNORED_WITH_VALUE = [
  ...long("rpath-link", "hash-style", "sort-common", "sort-section", "icf", "compress-debug-sections"),
  ...long("retain-symbols-file", "pack-dyn-relocs"),
];
const IGNORED_KEYWORDS =
  /^((no)?(relro|execstack|text|separate-code|combreloc|pack-relative-relocs)|now|lazy|origin|nocopyreloc|ibt|shstk|(max|common)-page-size=.*)$/;

/**
 * These are refused here, since LLD would report their values as the error, or mistake them for its own
 * options.
 */
const UNSUPPORTED =
  /^(-T|--?(script|defsym|init|fini|audit|out-implib|dependency-file|unique|default-symver)(=|$))/;

/** What applies to the inputs that follow. */
interface State extends Dependence {
  archiveOnly: boolean;
  wholeArchive: boolean;
}

/**
 * Reads the linker's part of a command line. Words are held back until the next input file,
 * because an option and its value may arrive apart, as in `-Wl,-rpath -Wl,lib`.
 */
export class LinkerOptions {
  readonly #request: Request;
  readonly #pending: string[] = [];
  readonly #saved: State[] = [];
  #state: State = { deferred: false, asNeeded: false, archiveOnly: false, wholeArchive: false };

  constructor(request: Request) {
    this.#request = request;
  }

  add(...words: string[]): void {
    this.#pending.push(...words.filter((word) => word !== ""));
  }

  /** Takes the words of `-Wl,`, which may name a response file. */
  addList(list: string): void {
    for (const word of expandResponseFiles(list.split(","))) this.add(word);
  }

  addSource(source: Source): void {
    this.flush();
    this.#request.inputs.push(source);
  }

  addFile(path: string): void {
    this.flush();
    const { deferred, asNeeded } = this.#state;
    this.#request.inputs.push({ kind: "file", path, deferred, asNeeded });
  }

  flush(): void {
    const words = new Words(this.#pending.splice(0));
    while (!words.done) {
      words.refuse(UNSUPPORTED);
      const known =
        words.flag(...IGNORED) ||
        words.assigned(IGNORED_WITH_VALUE, () => {}) ||
        this.#stateSwitch(words) ||
        this.#switch(words) ||
        this.#option(words);
      if (!known) this.#other(words.next());
    }
  }

  #stateSwitch(words: Words): boolean {
    if (words.flag("-Bstatic", "-static", "-dn")) this.#state.archiveOnly = true;
    else if (words.flag("-Bdynamic", "-dy")) this.#state.archiveOnly = false;
    else if (words.flag(...long("as-needed"))) this.#state.asNeeded = true;
    else if (words.flag(...long("no-as-needed"))) this.#state.asNeeded = false;
    else if (words.flag(...long("whole-archive"))) this.#wholeArchive(true);
    else if (words.flag(...long("no-whole-archive"))) this.#wholeArchive(false);
    else if (words.flag(...long("push-state"))) this.#saved.push({ ...this.#state });
    else if (words.flag(...long("pop-state"))) this.#popState();
    else return false;
    return true;
  }

  #switch(words: Words): boolean {
    const request = this.#request;
    if (words.flag(...long("no-undefined", "error-unresolved-symbols"))) request.allowUndefined = false;
    else if (words.flag(...long("allow-undefined", "import-undefined", "warn-unresolved-symbols")))
      request.allowUndefined = true;
    else if (words.flag(...long("Bsymbolic-functions"))) request.symbolic = "functions";
    else if (words.flag(...long("Bsymbolic"))) request.symbolic = "all";
    else if (words.flag(...long("Bno-symbolic"))) request.symbolic = undefined;
    else if (words.flag("-E", ...long("export-dynamic"))) request.exportsAll = true;
    else if (words.flag(...long("disable-new-dtags"))) request.oldRunpath = true;
    else if (words.flag(...long("enable-new-dtags"))) request.oldRunpath = false;
    else if (words.flag(...long("undefined-version"))) request.undefinedVersion = true;
    else if (words.flag(...long("no-undefined-version"))) request.undefinedVersion = false;
    else if (words.flag("-r", ...long("relocatable"))) request.relocatable = true;
    else if (words.flag("--rpath-inputs")) request.runpathOfInputs = true;
    else return false;
    return true;
  }

  #option(words: Words): boolean {
    const request = this.#request;
    return (
      words.assigned([...long("soname"), "-h"], (name) => (request.soname = name)) ||
      words.assigned(["-F", "--filter"], (name) => request.filter.push(name)) ||
      words.assigned(["-f", "--auxiliary"], (name) => request.auxiliary.push(name)) ||
      words.assigned(long("rpath"), (list) => this.#runpath(list)) ||
      words.assigned(long("version-script"), (path) => request.versionScripts.push(path)) ||
      words.assigned(long("dynamic-list"), (path) => request.dynamicLists.push(path)) ||
      words.assigned(long("export-dynamic-symbol-list"), (path) => request.exportLists.push(path)) ||
      words.assigned(long("export-dynamic-symbol"), (pattern) => request.exportPatterns.push(pattern)) ||
      words.assigned(long("exclude-libs"), (list) => request.excludedArchives.push(...list.split(/[,:]/))) ||
      words.assigned(long("unresolved-symbols"), (policy) => {
        request.allowUndefined = policy !== "report-all" && policy !== "ignore-in-shared-libs";
      }) ||
      words.assigned(["--allow-undefined-file"], (path) => request.allowedSymbolFiles.push(path)) ||
      words.assigned(["-u", ...long("undefined")], (name) => this.#pass(`--undefined=${name}`)) ||
      words.assigned(["--library-path"], (path) => request.libraryDirectories.push(path)) ||
      words.assigned(["--library"], (name) => this.#library(name)) ||
      words.joined(["-R"], (list) => this.#runpath(list)) ||
      words.joined(["-L"], (path) => request.libraryDirectories.push(path)) ||
      words.joined(["-l"], (name) => this.#library(name)) ||
      words.joined(["-z"], (keyword) => this.#keyword(keyword))
    );
  }

  #wholeArchive(whole: boolean): void {
    this.#state.wholeArchive = whole;
    this.#pass(whole ? "--whole-archive" : "--no-whole-archive");
  }

  #popState(): void {
    const state = this.#saved.pop();
    if (!state) throw new DlError("BAD_ARGUMENT", "--pop-state has no --push-state before it");
    this.#state = state;
    this.#wholeArchive(state.wholeArchive);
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
    const { deferred, asNeeded, archiveOnly } = this.#state;
    request.inputs.push({ kind: "library", name, deferred, asNeeded, archiveOnly });
  }

  #keyword(keyword: string): void {
    const request = this.#request;
    if (keyword === "deferred") request.defers = this.#state.deferred = true;
    else if (keyword === "nodeferred") this.#state.deferred = false;
    else if (["defs", "nodefs", "undefs"].includes(keyword)) request.allowUndefined = keyword !== "defs";
    else if (keyword === "muldefs") this.#pass("--allow-multiple-definition");
    else if (keyword.startsWith("stack-size=")) {
      // The value is not checked here, since LLD refuses one that is not a number.
      request.stackSize = Number(keyword.slice("stack-size=".length));
      this.#pass("-z", keyword);
    } else if (!IGNORED_KEYWORDS.test(keyword))
      throw new DlError("UNSUPPORTED", `-z ${keyword} is not supported`);
  }

  #other(word: string): void {
    // In `-Wl,--whole-archive,libx.a`, only the extension distinguishes an input file from an option's value.
    if (/^[^-].*\.(o|obj|a|wasm|so(\.\d+)*)$/.test(word)) this.addFile(word);
    else this.#pass(word);
  }

  #pass(...words: string[]): void {
    for (const word of words) this.#request.inputs.push({ kind: "option", word });
  }
}
