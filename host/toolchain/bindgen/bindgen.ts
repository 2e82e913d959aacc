import { basename } from "node:path";
import { badArgument } from "../../support/checks.js";
import { fileIdentity, readInput, writeOutput } from "../files.js";
import { complain } from "../terminal.js";
import { Tools } from "../tools/tools.js";
import { Clang } from "./clang.js";
import { collect } from "./collect.js";
import { Comments } from "./comments.js";
import { emit } from "./emit.js";
import { preprocess } from "./preprocess.js";
import { Survey } from "./survey.js";

export interface BindgenOptions {
  output: string;
  includeDirectory: string[];
  define: string[];
  library?: string;
}

/** Runs `wasm-rtld bindgen` and gives its exit status. */
export async function bindgen(header: string, options: BindgenOptions): Promise<number> {
  const { output, includeDirectory, define } = options;
  if (!/(?<!\.d)\.m?[tj]s$/.test(output))
    throw badArgument(`the output must be a .ts or .js file, not ${output}`);
  if (!fileIdentity(header)) {
    // Try to read the path, since that gives the most exact error.
    if (header !== "-") readInput(header);
    throw badArgument(`${header} is not a file`);
  }
  if (fileIdentity(header) === fileIdentity(output))
    throw badArgument(`${output} is both the header and the output`);
  const library = options.library === undefined ? null : await functionsOf(options.library);

  const clang = new Clang(header, includeDirectory, define);
  const { source, macros } = preprocess(clang);
  const survey = Survey.of(clang, source.text);
  const comments = new Comments();
  const bindings = survey.settle(() => collect({ source, macros, survey, comments, library }));

  await writeOutput(output, Buffer.from(emit(bindings, basename(header), output.endsWith("ts"))));
  // Most macros are internal to a header, so those left out get no warning. The generated module lists them.
  for (const { kind, name, reason } of bindings.omissions)
    if (kind !== "macro") complain("bindgen", "warning", `left out ${kind} ${name}: ${reason}`);
  return 0;
}

async function functionsOf(path: string): Promise<Map<string, string | null>> {
  const { exports } = (await Tools.load()).describe(readInput(path), path);
  const functions = exports.filter(({ kind, symbol }) => kind === "function" && symbol);
  return new Map(functions.map(({ name, type }) => [name, type]));
}
