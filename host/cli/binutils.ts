import { badArgument } from "../support/checks.js";
import { clangPath, readInput, writeOutput } from "../toolchain/files.js";
import { report, Toolchain } from "../toolchain/llvm/toolchain.js";
import { conclude } from "../toolchain/terminal.js";
import { expandResponseFiles, Words } from "../toolchain/words.js";

const STRIP_TAKES_VALUE = /^(-[KNR]|--(keep-section|keep-symbol|remove-section|strip-symbol))$/;

/** Runs one of LLVM's tools for archives and objects. GNU's do not read wasm. */
export function runBinutil(name: string, args: string[]): Promise<void> {
  return conclude(name, async () => {
    const toolchain = new Toolchain();
    if (name === "strip") await strip(toolchain, new Words(expandResponseFiles(args)));
    else await report(toolchain.tool([name, ...args.map(clangPath)], standardInput(name, args)));
    return 0;
  });
}

/**
 * Standard input is read only for a tool that uses it, since it may never end. `ar -M` reads a script from
 * it.
 */
function standardInput(name: string, args: string[]): Buffer | undefined {
  return args.includes("-") || (name === "ar" && args.includes("-M")) ? readInput("-") : undefined;
}

/**
 * LLVM's strip would finish by setting the output's mode, which WASI cannot do. So it writes to standard
 * output, and the file is written here.
 */
async function strip(toolchain: Toolchain, words: Words): Promise<void> {
  const [command, files, outputs]: string[][] = [["strip"], [], []];
  while (!words.done) {
    if (words.joined(["-o"], (path) => outputs.push(path))) continue;
    const word = words.next();
    if (STRIP_TAKES_VALUE.test(word)) command.push(word, words.next());
    else (/^-./.test(word) ? command : files).push(word);
  }
  if (files.length === 0) return report(toolchain.tool(command));
  if (outputs.length > 0 && files.length > 1)
    throw badArgument("-o names one file, but there are several inputs");
  for (const file of files) {
    const outcome = toolchain.tool([...command, clangPath(file), "-o", "-"], standardInput("strip", [file]));
    await report({ ...outcome, stdout: Buffer.of() });
    await writeOutput(outputs.at(-1) ?? file, outcome.stdout);
  }
}
