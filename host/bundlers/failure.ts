import { readFileSync } from "node:fs";
import { basename, resolve } from "node:path";

export interface Position {
  file: string;
  line: number;
  /** From 0, as bundlers count. */
  column: number;
}

/** What is wrong with the user's files. Bundlers read `loc` and `id`, and need no stack trace. */
export class BuildFailure extends Error {
  override readonly name = "wasm-rtld";
  readonly id?: string;

  constructor(
    message: string,
    readonly loc?: Position,
  ) {
    super(message);
    this.id = loc?.file;
    this.stack = `${this.name}: ${message}`;
  }
}

/** Clang's diagnostics, placed at the first error that has a line. */
export function compilerFailure(diagnostics: string, directory: string): BuildFailure {
  const [, file, line, column] = /^(.+?):(\d+):(\d+): (?:fatal )?error: /m.exec(diagnostics) ?? [];
  const position = file
    ? { file: resolve(directory, file), line: Number(line), column: Number(column) - 1 }
    : undefined;
  return new BuildFailure(diagnostics.trimEnd(), position);
}

/** A binary object has no line to point at, so the failure points at the line of `importer` that names it. */
export function failureAtImport(message: string, object: string, importer: string | undefined): BuildFailure {
  const lines = importer ? textOf(importer).split("\n") : [];
  const quoted = new RegExp(`["'\`]([^"'\`]*/)?${basename(object).replace(/\W/g, "\\$&")}[?"'\`]`);
  const index = lines.findIndex((line) => quoted.test(line));
  if (!importer || index < 0) return new BuildFailure(message);
  const position = { file: importer, line: index + 1, column: lines[index].search(quoted) };
  return new BuildFailure(`${importer}:${position.line}:${position.column + 1}: ${message}`, position);
}

/** Gives "" for a virtual module of another plugin, which has no file. */
function textOf(file: string): string {
  try {
    return readFileSync(file, "utf8");
  } catch {
    return "";
  }
}
