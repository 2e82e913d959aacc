import { DlError } from "../support/errors.js";
import { readText } from "./files.js";

const MAX_RESPONSE_DEPTH = 16;

/** The words of a command line, which are consumed from the front. */
export class Words {
  readonly #words: string[];
  #position = 0;

  constructor(words: string[]) {
    this.#words = words;
  }

  get done(): boolean {
    return this.#position === this.#words.length;
  }

  next(): string {
    if (this.done) throw new DlError("BAD_ARGUMENT", `${this.#words.at(-1)} needs a value`);
    return this.#words[this.#position++];
  }

  refuse(pattern: RegExp): void {
    const word = this.#words[this.#position];
    if (pattern.test(word)) throw new DlError("UNSUPPORTED", `${word} is not supported`);
  }

  /** Takes the next word if it matches. */
  skip(pattern: RegExp): boolean {
    const found = pattern.test(this.#words[this.#position]);
    if (found) this.#position++;
    return found;
  }

  /** Takes the next word if it is one of `names`. */
  flag(...names: string[]): boolean {
    const found = names.includes(this.#words[this.#position]);
    if (found) this.#position++;
    return found;
  }

  /** Takes `NAME VALUE` or `NAME=VALUE`, if that comes next, and hands the value to `use`. */
  assigned(names: string[], use: (value: string, name: string) => void): boolean {
    return names.some((name) => this.#option(name, `${name}=`, use));
  }

  /** The same for `NAME VALUE` or `NAMEVALUE`. */
  joined(names: string[], use: (value: string, name: string) => void): boolean {
    return names.some((name) => this.#option(name, name, use));
  }

  /** The same for `NAMEVALUE` alone, where the value may be empty. */
  prefixed(names: string[], use: (value: string, name: string) => void): boolean {
    return names.some((name) => this.#word(name, name, use));
  }

  #option(name: string, prefix: string, use: (value: string, name: string) => void): boolean {
    if (!this.flag(name)) return this.#word(name, prefix, use);
    use(this.next(), name);
    return true;
  }

  #word(name: string, prefix: string, use: (value: string, name: string) => void): boolean {
    const found = this.#words[this.#position].startsWith(prefix);
    if (found) use(this.next().slice(prefix.length), name);
    return found;
  }
}

/** Splits on white space, honouring quotes and backslashes: the syntax of `@file` and of `clang -###`. */
export function splitWords(text: string): string[] {
  const words = text.match(/(?:\\.|"(?:\\.|[^"\\])*"|'[^']*'|[^\s\\"'])+/gs) ?? [];
  return words.map((word) =>
    word.replace(
      /\\(.)|"((?:\\.|[^"\\])*)"|'([^']*)'/gs,
      (_, escaped?: string, double?: string, single?: string) =>
        escaped ?? single ?? (double ?? "").replace(/\\(.)/gs, "$1"),
    ),
  );
}

export function expandResponseFiles(args: string[], depth = 0): string[] {
  return args.flatMap((arg) => {
    if (!arg.startsWith("@")) return [arg];
    if (depth === MAX_RESPONSE_DEPTH) throw new DlError("BAD_ARGUMENT", `${arg} includes itself`);
    return expandResponseFiles(splitWords(readText(arg.slice(1))), depth + 1);
  });
}
