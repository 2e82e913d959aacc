// GNU version scripts, and dynamic lists, which have the same syntax. A symbol in wasm has no version, so only the
// `global` and `local` lists count.
import { DlError } from "../../support/errors.js";
import { Glob } from "./glob.js";

export interface Rule {
  global: boolean;
  /** It is matched against demangled names. */
  cxx: boolean;
  text: string;
  /** Undefined when `text` is a plain name. */
  pattern?: Glob;
}

const TOKEN = /\s+|\/\*.*?\*\/|(?:#|\/\/)[^\r\n]*|("[^"]*"|[{};]|(?:::|(?!\/[*/])[^\s{};:"#])+|.)/gs;

/** `label` is what an error calls the file. */
export function parseRules(source: string, label: string, kind: "version script" | "dynamic list"): Rule[] {
  return new Parser(source, label, kind).parse();
}

/** The rule for one name or pattern. */
export function ruleFor(text: string, global = true, cxx = false): Rule {
  return { global, cxx, text, pattern: /[*?[]/.test(text) ? new Glob(text) : undefined };
}

/** Gives a function that finds a symbol's rule. As in GNU ld, a name beats a pattern, and `*` comes last. */
export function ruleFinder(rules: Rule[]): (name: string, demangled: string) => Rule | undefined {
  const rank = (rule: Rule) => (rule.pattern ? (rule.text === "*" ? 4 : 2) : 0) + (rule.global ? 0 : 1);
  const ranked = rules.toSorted((a, b) => rank(a) - rank(b));
  const patterns = ranked.filter((rule) => rule.pattern);
  const named = (cxx: boolean) =>
    new Map(
      ranked
        .filter((rule) => !rule.pattern && rule.cxx === cxx)
        .reverse()
        .map((rule) => [rule.text, rule]),
    );
  const [names, cxxNames] = [named(false), named(true)];
  return (name, demangled) =>
    names.get(name) ??
    cxxNames.get(demangled) ??
    patterns.find(({ pattern, cxx }) => pattern?.test(cxx ? demangled : name));
}

class Parser {
  readonly #tokens: RegExpExecArray[];
  readonly #rules: Rule[] = [];
  #position = 0;

  constructor(
    private readonly source: string,
    private readonly label: string,
    private readonly kind: string,
  ) {
    this.#tokens = [...source.matchAll(TOKEN)].filter((match) => match[1] !== undefined);
  }

  parse(): Rule[] {
    // An empty file is an error, as in GNU ld. It would otherwise export everything.
    do {
      if (this.#peek() !== "{") this.#name();
      this.#expect("{");
      this.#list(true, false);
      // The versions that this one builds on.
      while (isName(this.#peek())) this.#name();
      if (this.#peek() !== undefined) this.#expect(";");
    } while (this.#peek() !== undefined);
    return this.#rules;
  }

  /** Reads up to and including the closing brace. */
  #list(startsGlobal: boolean, cxx: boolean): void {
    let global = startsGlobal;
    while (!this.#take("}")) {
      const word = this.#name();
      if (/^(global|local)$/.test(word) && this.#take(":")) {
        global = word === "global";
        continue;
      }
      if (word === "extern" && this.#peek()?.startsWith('"')) this.#language(global);
      else this.#rules.push(this.#rule(word, global, cxx));
      if (this.#peek() !== "}") this.#expect(";");
    }
  }

  #language(global: boolean): void {
    const cxx = this.#take('"C++"');
    if (!cxx && !this.#take('"C"')) this.#fail('"C" or "C++"');
    this.#expect("{");
    this.#list(global, cxx);
  }

  #rule(word: string, global: boolean, cxx: boolean): Rule {
    if (word.startsWith('"')) return { global, cxx, text: word.slice(1, -1) };
    try {
      return ruleFor(word, global, cxx);
    } catch {
      this.#position--;
      return this.#fail("a valid pattern");
    }
  }

  #peek(): string | undefined {
    return this.#tokens[this.#position]?.[1];
  }

  #take(token: string): boolean {
    const found = this.#peek() === token;
    if (found) this.#position++;
    return found;
  }

  #expect(token: string): void {
    if (!this.#take(token)) this.#fail(`'${token}'`);
  }

  #name(): string {
    if (!isName(this.#peek())) this.#fail("a name");
    return this.#tokens[this.#position++][1];
  }

  #fail(wanted: string): never {
    const token = this.#tokens.at(this.#position);
    const before = token ? this.source.slice(0, token.index) : this.source.trimEnd();
    const found = token ? `'${token[1]}'` : "the end of the file";
    const place = `${this.label}:${before.split(/\r\n?|\n/).length}`;
    throw new DlError("BAD_ARGUMENT", `${place}: expected ${wanted} in the ${this.kind}, but found ${found}`);
  }
}

function isName(token: string | undefined): boolean {
  return token !== undefined && !/^[{};:"/]$/.test(token);
}
