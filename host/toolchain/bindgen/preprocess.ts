// The header after preprocessing. All later queries to Clang use this text, where no macro can interfere.

import { unquote } from "./ast.js";
import type { Clang } from "./clang.js";

export interface Place {
  file: string;
  line: number;
}

export interface Macro {
  name: string;
  place: Place;
  /** What it expands to, with one character for each byte. Null if it has parameters. */
  expansion: string | null;
}

const MARKER = /^# (\d+) (".*")((?: \d)*)$/;
const SYSTEM_FLAG = "3";
const FENCE = "__bindgen_macro";
/**
 * These macros would expand to the place or time of bindgen's own query, not to those of the code that uses
 * them.
 */
const CHANGING = ["__LINE__", "__FILE__", "__FILE_NAME__", "__COUNTER__", "__DATE__", "__TIME__"];

export class Preprocessed {
  /** The offset of each line, and its place in the source. The place is null for a line of a system header. */
  readonly #lines: { start: number; text: string; place: Place | null }[] = [];

  /** `text` has one character for each byte, so that Clang's offsets index it. */
  constructor(
    readonly text: string,
    isUsers: (path: string) => boolean,
  ) {
    let [start, line] = [0, 0];
    let file: string | null = null;
    for (const each of text.split("\n")) {
      const marker = MARKER.exec(each);
      if (marker) {
        const path = unquote(marker[2]) ?? "";
        const isSystem = marker[3].includes(SYSTEM_FLAG) && !isUsers(path);
        [line, file] = [Number(marker[1]), isSystem || path.startsWith("<") ? null : path];
      } else this.#lines.push({ start, text: each, place: file === null ? null : { file, line: line++ } });
      start += each.length + 1;
    }
  }

  placeAt(offset: number): Place | null {
    let [low, high] = [0, this.#lines.length];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (this.#lines[middle].start <= offset) low = middle;
      else high = middle;
    }
    return offset < 0 ? null : this.#lines[low].place;
  }

  /** The user's macros that are still defined at the end. The text must come from `-dD`. */
  definitions(): Macro[] {
    const macros = new Map<string, Macro>();
    for (const { text, place } of this.#lines) {
      const [, directive, name, parameters] = /^#(define|undef) ([^ (]+)(\()?/.exec(text) ?? [];
      macros.delete(name);
      if (directive === "define" && place)
        macros.set(name, { name: fromBytes(name), place, expansion: parameters ? null : "" });
    }
    return [...macros.values()];
  }
}

const fromBytes = (text: string): string => Buffer.from(text, "latin1").toString();

export function preprocess(clang: Clang): { source: Preprocessed; macros: Macro[] } {
  const read = (text: string) => new Preprocessed(text, (path) => clang.isUsers(path));
  const macros = read(clang.preprocess("", { withDefinitions: true })).definitions();
  const plain = macros.filter(({ expansion }) => expansion !== null);
  // A macro may expand to an unclosed call of another macro, which would swallow the following lines. The
  // extra parentheses close it.
  const questions = plain.map(({ name }, index) => `${FENCE} ${index} ${name} ${FENCE} )))))`);
  const lines = [FENCE, ...CHANGING.map((name) => `#undef ${name}`), ...questions, ""];
  const text = clang.preprocess(lines.join("\n"), { withDefinitions: false });
  // A macro whose expansion is missing from the output keeps this value, which `isSelfContained` rejects.
  for (const macro of plain) macro.expansion = "(";
  for (const [, index, expansion] of text.matchAll(new RegExp(`^${FENCE} (\\d+) (.*?) ?${FENCE}`, "gm")))
    plain[Number(index)].expansion = expansion.replace(/^[ \t]+|[ \t]+$/g, "");
  return { source: read(text.slice(0, text.indexOf(FENCE))), macros };
}

/** Whether an expansion can stand inside parentheses, as one value, without upsetting what follows. */
export function isSelfContained(expansion: string): boolean {
  let rest = expansion.replace(/"(\\.|[^"\\])*"|'(\\.|[^'\\])+'/g, "0");
  if (/["'#;{}]|<[%:]|[%:]>/.test(rest) || CHANGING.some((name) => rest.includes(name))) return false;
  for (let before = ""; before !== rest; )
    [before, rest] = [rest, rest.replace(/\([^()[\]]*\)|\[[^()[\]]*\]/g, "0")];
  return !/[()[\],]/.test(rest);
}
