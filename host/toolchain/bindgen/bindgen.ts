import { basename } from "node:path";
import { badArgument } from "../../support/checks.js";
import { fileIdentity, readInput, writeOutput } from "../files.js";
import { complain } from "../terminal.js";
import { Tools } from "../tools/tools.js";
import { Clang, type ClangOptions } from "./clang.js";
import { collect } from "./collect.js";
import { Comments } from "./comments.js";
import { emit } from "./emit.js";
import { preprocess } from "./preprocess.js";
import { Survey } from "./survey.js";

export interface BindgenOptions extends ClangOptions {
  output: string;
  library?: string;
}

/** Runs `wasm-rtld bindgen` and gives its exit status. */
export async function bindgen(header: string, options: BindgenOptions): Promise<number> {
  const { output } = options;
  if (!/(?<!\.d)\.m?[tj]s$/.test(output))
    throw badArgument(`the output must be a .ts or .js file, not ${output}`);
  if (!fileIdentity(header)) {
    // Try to read the path, since that gives the most exact error.
    if (header !== "-") readInput(header);
    throw badArgument(`${header} is not a file`);
  }
  if (fileIdentity(header) === fileIdentity(output))
    throw badArgument(`${output} is both the header and the output`);
  const library = options.library === undefined ? null : await symbolsOf(options.library);

  const clang = new Clang(header, options);
  const { source, macros } = preprocess(clang);
  const survey = new Survey(clang, source, macros);
  const comments = new Comments();
  const bindings = collect({ source, macros, survey, comments, library });

  await writeOutput(output, Buffer.from(emit(bindings, basename(header), output.endsWith("ts"))));
  // Most macros are internal to a header, so those left out get no warning. The generated module lists them.
  for (const { kind, name, reason } of bindings.omissions)
    if (kind !== "macro") complain("bindgen", "warning", `left out ${kind} ${name}: ${reason}`);
  for (const file of comments.undecodable)
    complain(
      "bindgen",
      "warning",
      `${file} is not UTF-8, so some of its comments are left out: save it as UTF-8`,
    );
  return 0;
}

async function symbolsOf(path: string): Promise<Map<string, string | null>> {
  const { exports } = (await Tools.load()).describe(readInput(path), path);
  return new Map(exports.filter(({ symbol }) => symbol).map(({ name, type }) => [name, type]));
}
