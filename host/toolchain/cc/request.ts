import type { Toolchain } from "../llvm/toolchain.js";
import type { Profile } from "../runtime/needs.js";
import type { Scratch } from "../scratch.js";

/** The stages at which a build can stop. If flags name several, the earliest in this list wins. */
export const STAGES = ["preprocess", "check", "assembly", "object", "link"] as const;
export type Stage = (typeof STAGES)[number];

export interface Source {
  kind: "source";
  path: string;
  /** As Clang's `-x` spells it. */
  language: string;
}

/** How a shared object becomes a dependency of the output. */
export interface Dependence {
  deferred: boolean;
  /** Set by `--as-needed`: it becomes one only if it is used. */
  asNeeded: boolean;
}

interface LinkFile extends Dependence {
  kind: "file";
  path: string;
}

/** An `-l` option. */
export interface Library extends Dependence {
  kind: "library";
  name: string;
  archiveOnly: boolean;
}

/** Linker options stand among the inputs, because some apply to what follows them. */
export type Input = Source | LinkFile | Library | { kind: "option"; word: string };

/** What a command line asks for. Paths are as the user typed them. */
export class Request implements Profile {
  stage: Stage = "link";
  output?: string;
  readonly inputs: Input[] = [];
  /** Options that Clang gets as they are. */
  readonly flags: string[] = [];

  dependencyFile?: string;

  shared = false;
  /** Set by `-r`: the output is one object file. */
  relocatable = false;
  /** Set by `-no-pie` or `-static`. */
  fixedAddress = false;
  reactor = false;
  threads = false;
  setjmp = false;
  cxx = false;
  /** The command is `c++`. */
  cxxCommand = false;
  emscripten = false;

  /** Set by `-static`: `-l` finds no shared objects. */
  archivesOnly = false;
  readonly libraryDirectories: string[] = [];
  /** Undefined if the user did not say. The default then depends on the kind of output. */
  allowUndefined?: boolean;
  readonly allowedSymbolFiles: string[] = [];
  readonly runpath: string[] = [];
  /** Set by `--rpath-inputs`: the directory of each input library is added to the runpath. */
  runpathOfInputs = false;
  /** Set by `--disable-new-dtags`. */
  oldRunpath = false;
  readonly filter: string[] = [];
  readonly auxiliary: string[] = [];
  soname?: string;
  stackSize?: number;
  readonly versionScripts: string[] = [];
  /** The files of `--dynamic-list`. */
  readonly dynamicLists: string[] = [];
  /** The files of `--export-dynamic-symbol-list`, and the patterns of `--export-dynamic-symbol`. */
  readonly exportLists: string[] = [];
  readonly exportPatterns: string[] = [];
  /** Set by `-rdynamic` or `--export-dynamic`. */
  exportsAll = false;
  /** Whether a version script may name what is not defined. */
  undefinedVersion = true;
  /** The values of `--exclude-libs`. */
  readonly excludedArchives: string[] = [];
  /** Which of its own symbols a library binds to itself: set by `-Bsymbolic` or `-Bsymbolic-functions`. */
  symbolic?: "all" | "functions";
  /** Set by `-z deferred`. */
  defers = false;

  get sources(): Source[] {
    return this.inputs.filter((input) => input.kind === "source");
  }

  /** The toolchain has a C library for WASI only. */
  get libc(): boolean {
    return !this.emscripten && !this.has("-nostdlib");
  }

  get standalone(): boolean {
    return !this.shared && this.fixedAddress;
  }

  has(...flags: string[]): boolean {
    return flags.some((flag) => this.flags.includes(flag));
  }
}

/** One run of the command. */
export interface Build {
  readonly request: Request;
  readonly toolchain: Toolchain;
  readonly scratch: Scratch;
}

export function isCxx(source: Source): boolean {
  return source.language.startsWith("c++");
}

export function isHeader(input: Input): boolean {
  return input.kind === "source" && input.language.endsWith("-header");
}
