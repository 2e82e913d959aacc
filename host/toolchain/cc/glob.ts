/** Matches a star, or one character of the name: `?`, a class in brackets, or a character that may be escaped. */
const PART = /\[[!^]?[^\]]+\]|\*+|\\?./gs;

/**
 * A shell pattern, as the lists of a linker script have them. A regular expression made from the whole pattern would
 * take exponential time on one with many stars.
 */
export class Glob {
  /** A test of one character for each part of the pattern, or null for a star. */
  readonly #parts: (RegExp | null)[];

  /** Throws a `SyntaxError` if a class is not valid. */
  constructor(pattern: string) {
    this.#parts = (pattern.match(PART) ?? []).map((part) => {
      if (part.startsWith("*")) return null;
      if (part === "?") return /./s;
      return new RegExp(part.length > 2 ? part.replace(/^\[!/, "[^") : part.slice(-1).replace(/\W/, "\\$&"));
    });
  }

  /** After a mismatch, only the latest star needs to take another character: it can absorb what earlier ones could. */
  test(name: string): boolean {
    const parts = this.#parts;
    let [part, star, starEnd] = [0, -1, 0];
    for (let at = 0; at < name.length; ) {
      if (parts[part] === null) [star, starEnd] = [part++, at];
      else if (parts[part]?.test(name[at])) [part, at] = [part + 1, at + 1];
      else if (star < 0) return false;
      else [part, at] = [star + 1, ++starEnd];
    }
    return parts.slice(part).every((rest) => rest === null);
  }
}
