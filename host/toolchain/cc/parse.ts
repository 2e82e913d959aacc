import { extname } from "node:path";
import { DlError } from "../../support/errors.js";
import { clangPath } from "../files.js";
import { Words } from "../words.js";
import { directoriesIn } from "./environment.js";
import { LinkerOptions } from "./parse-linker.js";
import { checkSupported } from "./refusals.js";
import { isCxx, isHeader, Request, STAGES, type Stage } from "./request.js";

const LANGUAGES = new Map([
  [".c", "c"],
  [".h", "c-header"],
  [".hpp", "c++-header"],
  [".i", "cpp-output"],
  [".ii", "c++-cpp-output"],
  [".s", "assembler"],
  [".S", "assembler-with-cpp"],
  [".ll", "ir"],
  [".bc", "ir"],
  ...[".cc", ".cpp", ".cxx", ".c++", ".C"].map((extension) => [extension, "c++"] as const),
]);

const AS_CXX = new Map<string | undefined, string>([
  ["c", "c++"],
  ["c-header", "c++-header"],
]);

const STAGE_FLAGS = new Map<string, Stage>([
  ["-E", "preprocess"],
  ["-M", "preprocess"],
  ["-MM", "preprocess"],
  ["-fsyntax-only", "check"],
  ["-S", "assembly"],
  ["-c", "object"],
]);

/** Clang options whose value is the next word, which must not be taken for a file. */
const TAKES_VALUE = /^(-[DUue]|-M[TQ]|-mllvm|-X(clang|preprocessor|assembler)|--param|-mthread-model)$/;
const TAKES_PATH = ["-I", "-isystem", "-iquote", "-idirafter", "-include-pch", "-include", "-imacros", "-MJ"];
/**
 * These options are ignored, since it is the engine that chooses machine instructions and protects control flow.
 * Wasm has no common symbols, and `-fcommon` crashes Clang; without it, two tentative definitions fail the link.
 */
const IGNORED =
  /^(-fcommon|-fcf-protection(=.*)?|-mbranch-protection=.*|-mtune=.*|-march=native|-mcpu=native)$/;
/**
 * These options are refused: the libraries must be those shipped with the linker, and this command, not
 * Clang, plans the steps of a build.
 */
const UNSUPPORTED = /^(--?save-temps|--sysroot|-isysroot|-###|-m64$|-T)/;

/** The names of the default target. `wasi` is the older name of `wasip1`. */
const WASI_TARGET = /^wasm32(-unknown)?-wasi(p1)?(-threads)?$/;
/** Targets with no C library, for which Clang gets the triple as it is. */
const BARE_TARGET = /^wasm32(-unknown)?(-unknown|-none|-emscripten)?$/;

/** `cxx` is for the `c++` command, which links the C++ library and takes C sources for C++. */
export function parseArguments(args: string[], cxx = false): Request {
  return new Parser(args, cxx).parse();
}

class Parser {
  readonly #request = new Request();
  readonly #linker = new LinkerOptions(this.#request);
  readonly #words: Words;
  #language = "none";

  constructor(args: string[], cxx: boolean) {
    this.#request.cxxCommand = this.#request.cxx = cxx;
    this.#words = new Words(args);
  }

  parse(): Request {
    while (!this.#words.done) {
      this.#words.refuse(UNSUPPORTED);
      if (!this.#switch() && !this.#option() && !this.#linkerOption()) this.#other(this.#words.next());
    }
    this.#linker.flush();
    this.#request.libraryDirectories.push(...directoriesIn("LIBRARY_PATH"));
    checkSupported(this.#request);
    this.#request.cxx ||= this.#request.sources.some(isCxx);
    // Headers alone are precompiled, not linked.
    const { stage, inputs } = this.#request;
    const files = inputs.filter((input) => input.kind === "source" || input.kind === "file");
    if (stage === "link" && files.length > 0 && files.every(isHeader)) this.#request.stage = "object";
    return this.#request;
  }

  #switch(): boolean {
    const words = this.#words;
    const request = this.#request;
    if (words.flag("-shared", "--shared")) request.shared = true;
    else if (words.flag("-no-pie", "-nopie")) request.fixedAddress = true;
    else if (words.flag("-static", "--static", "-static-pie"))
      request.fixedAddress = request.archivesOnly = true;
    else if (words.flag("-r")) request.relocatable = true;
    else if (words.flag("-pie")) request.fixedAddress = false;
    else if (words.flag("-rdynamic")) request.exportsAll = true;
    else if (words.flag("-pthread")) request.threads = true;
    else if (words.flag("-mexec-model=reactor")) request.reactor = true;
    else return words.skip(IGNORED);
    return true;
  }

  #option(): boolean {
    const words = this.#words;
    const request = this.#request;
    const passPath = (path: string, name: string) => request.flags.push(name, clangPath(path));
    return (
      words.joined(["-o"], (path) => (request.output = path)) ||
      words.joined(["-MF"], (path) => (request.dependencyFile = path)) ||
      words.joined(["-x"], (language) => (this.#language = language)) ||
      words.assigned(["-target", "--target"], (triple) => this.#target(triple)) ||
      words.prefixed(["-Wp,-MD,", "-Wp,-MMD,"], (path, name) => {
        request.flags.push(name.split(",")[1]);
        request.dependencyFile = path;
      }) ||
      words.joined(TAKES_PATH, passPath) ||
      // `-Rpass` is matched here, or it would be parsed as `-R` with a directory.
      words.prefixed(["-Rpass"], (rest, name) => request.flags.push(name + rest))
    );
  }

  #linkerOption(): boolean {
    const words = this.#words;
    const linker = this.#linker;
    return (
      words.prefixed(["-Wl,"], (list) => linker.addList(list)) ||
      words.assigned(["-Xlinker"], (word) => linker.add(word)) ||
      words.assigned(["-rpath"], (path, name) => linker.add(name, path)) ||
      words.joined(["-L", "-l", "-z", "-R"], (value, name) => linker.add(name, value))
    );
  }

  #target(triple: string): void {
    const isWasi = WASI_TARGET.test(triple);
    if (!isWasi && !BARE_TARGET.test(triple)) {
      throw new DlError(
        "UNSUPPORTED",
        `--target=${triple} is not supported: use wasm32-wasip1, wasm32-wasip1-threads or wasm32-unknown-emscripten`,
      );
    }
    this.#request.emscripten = triple.endsWith("emscripten");
    this.#request.threads ||= triple.endsWith("-threads");
    // The sysroot has headers and libraries under this one name.
    this.#request.flags.push(`--target=${isWasi ? "wasm32-wasip1" : triple}`);
  }

  #other(word: string): void {
    const request = this.#request;
    const stage = STAGE_FLAGS.get(word);
    if (stage && STAGES.indexOf(stage) < STAGES.indexOf(request.stage)) request.stage = stage;

    if (word === "-" || !word.startsWith("-")) this.#input(word);
    else if (TAKES_VALUE.test(word)) request.flags.push(word, this.#words.next());
    else request.flags.push(word);
  }

  #input(path: string): void {
    const byName = path === "-" ? "c" : LANGUAGES.get(extname(path));
    const implied = this.#request.cxxCommand ? (AS_CXX.get(byName) ?? byName) : byName;
    const language = this.#language === "none" ? implied : this.#language;
    if (language) this.#linker.addSource({ kind: "source", path, language });
    else this.#linker.addFile(path);
  }
}
