// Adds the metadata that LLD cannot write to its output.
import { basename } from "node:path";
import { readInput } from "../files.js";
import { MAIN_SYMBOLS } from "../objects/relocatable.js";
import { exportNames, importNames, withNeeded } from "../objects/shared.js";
import { complain } from "../terminal.js";
import type { LinkedFile, LinkInputs } from "./link-inputs.js";
import { checkExceptionInstructions } from "./refusals.js";
import type { Request } from "./request.js";

/** `optional` lists the paths of libraries that become dependencies only if the output uses them. */
export async function finishOutput(
  linked: Buffer,
  request: Request,
  inputs: LinkInputs,
  optional: string[],
): Promise<Uint8Array> {
  checkExceptionInstructions(linked);
  const used = usedLibraries(inputs.libraries, linked);
  const bytes = withNeeded(linked, (files) => neededNames(files, unusedOf(optional, linked), inputs, used));
  const { soname, filter, auxiliary } = request;
  const { deferred, libraries } = inputs;
  // LLD itself sizes the stack of a fixed-address program, and a library has no stack. Only for other
  // programs is the size recorded here.
  const stackSize = request.shared || request.standalone ? undefined : request.stackSize;
  if (soname === undefined && !stackSize && deferred.length + filter.length + auxiliary.length === 0)
    return bytes;
  const [{ editObject }, { Tools }] = await Promise.all([
    import("../edit/edit-object.js"),
    import("../tools/tools.js"),
  ]);
  return editObject(
    bytes,
    { soname, filter, auxiliary, deferred, stackSize },
    {
      tools: await Tools.load(),
      label: request.output ?? "a.out",
      dependency: (name) => libraries.find((library) => library.neededName === name)?.bytes,
      warn: (message) => complain("cc", "warning", message),
    },
  );
}

function unusedOf(optional: string[], output: Buffer): string[] {
  const imported = new Set(importNames(output));
  const isUsed = (path: string) => exportNames(readInput(path)).some((name) => imported.has(name));
  return optional.filter((path) => path.endsWith(".so") && !isUsed(path)).map((path) => basename(path));
}

/**
 * As in GNU ld, a library under `--as-needed` is kept if it defines a symbol that the output imports, or that an
 * earlier library imports. libc.so imports `main`.
 */
function usedLibraries(libraries: LinkedFile[], output: Buffer): LinkedFile[] {
  if (!libraries.some(({ asNeeded }) => asNeeded)) return libraries;
  const wanted = new Set(MAIN_SYMBOLS);
  const defined = new Set<string>();
  const keep = (bytes: Buffer) => {
    for (const name of importNames(bytes)) wanted.add(name);
    for (const name of exportNames(bytes)) defined.add(name);
  };
  keep(output);
  return libraries.filter(({ bytes, asNeeded }) => {
    const isUsed = !asNeeded || exportNames(bytes).some((name) => wanted.has(name) && !defined.has(name));
    if (isUsed) keep(bytes);
    return isUsed;
  });
}

/**
 * LLD lists each library by its base name, and may repeat one. This uses the soname instead, if there is one,
 * and drops repeats.
 */
function neededNames(
  files: string[],
  unused: string[],
  { libraries, items }: LinkInputs,
  used: LinkedFile[],
): string[] {
  const isNamed = (file: string) => items.includes(file.replace(/^lib(.*)\.so$/, "-l$1"));
  const names = files.flatMap((file) => {
    const given = libraries.filter(({ path }) => basename(path) === file);
    if (given.length > 0)
      return given.filter((library) => used.includes(library)).map(({ neededName }) => neededName ?? file);
    return unused.includes(file) && !isNamed(file) ? [] : file;
  });
  return [...new Set(names)];
}
