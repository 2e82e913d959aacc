// Finds a declaration's comment by the lines around it. Clang's own choice is always the comment above,
// which is the wrong one in a header that, like zlib's, explains each function below its prototype.

import { readFileSync } from "node:fs";
import { fileIdentity } from "../files.js";
import type { Place } from "./preprocess.js";

interface Comment {
  text: string;
  first: number;
  last: number;
  /** There is code before it on its line. */
  trails: boolean;
}

/** A literal is matched only so that nothing in it is taken for a comment. */
const TOKEN = /\/\*[\s\S]*?\*\/|\/\/[^\n]*|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'/g;

function plainText(comment: string): string {
  if (comment.startsWith("//")) return comment.replace(/^\/\/[/!]?<? ?/, "");
  const [first, ...rest] = comment.slice(2, -2).replace(/\*+$/, "").split("\n");
  const starred = rest.every((line) => /^\s*(\*|$)/.test(line));
  const lines = rest.map((line) => (starred ? line.replace(/^\s*\*+/, "") : line));
  const indent = Math.min(...lines.filter((line) => line.trim()).map((line) => line.search(/\S/)));
  return [first.replace(/^[*!]*<?\s*/, ""), ...lines.map((line) => line.slice(indent))].join("\n");
}

class File {
  /** The lines with their comments taken out. The first is number 1. */
  readonly #code: string[];
  readonly #starting = new Map<number, Comment>();
  readonly #ending = new Map<number, Comment>();

  constructor(source: string) {
    let [line, counted] = [1, 0];
    const code = source.replace(TOKEN, (token, at: number) => {
      if (!token.startsWith("/")) return token;
      line += source.slice(counted, at).split("\n").length - 1;
      counted = at;
      const trails = source.slice(source.lastIndexOf("\n", at) + 1, at).trim() !== "";
      const last = line + token.split("\n").length - 1;
      this.#add({ text: plainText(token), first: line, last, trails });
      return token.replace(/[^\n]/g, "");
    });
    this.#code = ["", ...code.split("\n")].map((each) => each.trim());
  }

  /** Comments on lines that follow one another are one comment. */
  #add(comment: Comment): void {
    const above = this.#ending.get(comment.first - 1);
    if (above && !above.trails && !comment.trails) {
      this.#ending.delete(above.last);
      Object.assign(above, { text: `${above.text}\n${comment.text}`, last: comment.last });
      this.#ending.set(above.last, above);
      return;
    }
    this.#starting.set(comment.first, comment);
    this.#ending.set(comment.last, comment);
  }

  commentOn(first: number, end: number, isDirective: boolean): string {
    let last = end;
    // Preprocessing puts all of a macro's arguments on the line where they start, so the declaration may end
    // on a later line of the source than `end`.
    const goesOn = (line: string) => (isDirective ? line.endsWith("\\") : /\([^;]*,$|\($/.test(line));
    while (goesOn(this.#code.slice(first, last + 1).join("")) && last < this.#code.length) last++;
    const [above, beside, below] = [
      this.#ending.get(first - 1),
      this.#starting.get(last),
      this.#starting.get(last + 1),
    ];
    if (beside?.trails) return beside.text;
    if (above && !above.trails && !this.#code[above.last]) return above.text;
    // A comment below the last of several consecutive macros is about them all, so it is not used.
    if (isDirective && this.#code[first - 1]) return "";
    return below && !below.trails && !this.#code[below.last] && !this.#code[below.last + 1] ? below.text : "";
  }
}

export class Comments {
  /** The files with a comment that was left out because it is not UTF-8. */
  readonly undecodable = new Set<string>();
  readonly #files = new Map<string, File>();

  /** The comment on the declaration that runs from `start` to `end`. Empty if there is none. */
  at(start: Place | null, end = start, isDirective = false): string {
    if (!start || start.file !== end?.file) return "";
    const file = this.#files.get(start.file) ?? new File(read(start.file));
    this.#files.set(start.file, file);
    const comment = file.commentOn(start.line, end.line, isDirective).trim();
    if (!comment.includes("\ufffd")) return comment;
    this.undecodable.add(start.file);
    return "";
  }
}

/** A `#line` may name a device, or a file that is not there. */
function read(path: string): string {
  if (!fileIdentity(path)) return "";
  try {
    return new TextDecoder().decode(readFileSync(path)).replace(/\r\n?/g, "\n");
  } catch {
    return "";
  }
}
