import { realpathSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { badArgument } from "../support/checks.js";
import { DlError } from "../support/errors.js";
import { escapeName } from "../support/escape.js";
import { type EditContext, editObject } from "../toolchain/edit/edit-object.js";
import { fileIdentity, readInput, within, writeOutput } from "../toolchain/files.js";
import { complain } from "../toolchain/terminal.js";
import { originalOf, Tools } from "../toolchain/tools/tools.js";

export interface EditOptions {
  output?: string;
  libraryPath: string[];
  deferred: string[];
  needed: string[];
  runpath: string[];
  filter: string[];
  auxiliary: string[];
  soname?: string;
}

/** Runs `wasm-rtld edit` and gives its exit status. */
export async function edit(path: string, options: EditOptions): Promise<number> {
  const { output = path, libraryPath, deferred, ...edits } = options;
  if ([...deferred, ...Object.values(edits).flat()].length === 0)
    throw badArgument("nothing to change: `wasm-rtld edit --help` lists the edits");
  const tools = await Tools.load(libraryPath);
  const original = originalOf(readInput(path));
  const context: EditContext = {
    tools,
    label: path,
    dependency: () => undefined,
    warn: (message) => complain("edit", "warning", message),
  };
  // The other edits come first, because a new runpath may be where a deferred dependency is.
  let bytes = editObject(original, edits, context);
  if (deferred.length > 0) bytes = defer(bytes, deferred, path, context);
  if (output !== path || path === "-" || Buffer.compare(bytes, original) !== 0)
    await writeOutput(output, bytes);
  return 0;
}

function defer(bytes: Uint8Array, wanted: string[], path: string, context: EditContext): Uint8Array {
  const { tools } = context;
  const realPath = fileIdentity(path) ? realpathSync(path) : resolve(basename(path));
  const needed = tools.describe(bytes, path).needed.map(({ name }) => name);
  const placesOf = (name: string) => {
    const places = tools.candidates(bytes, realPath, name);
    // A library beside the object is likelier to be the one meant than one in the default directory.
    if (name === basename(name)) places.splice(-1, 0, within(dirname(realPath), name));
    return [...new Set(places)];
  };
  const files = new Map<string, string>();
  for (const written of wanted) {
    const places = placesOf(written);
    const file = places.find(fileIdentity);
    if (!file) throw notFound(written, places);
    // As when linking, a path only locates the library, and the dependency is recorded under its base name.
    files.set(needed.includes(written) || written.startsWith("$") ? written : basename(written), file);
  }
  const dependency = (name: string) => {
    const file = files.get(name) ?? placesOf(name).find(fileIdentity);
    return file === undefined ? undefined : readInput(file);
  };
  return editObject(bytes, { deferred: [...files.keys()] }, { ...context, dependency });
}

function notFound(name: string, places: string[]): DlError {
  const lines = [
    `cannot defer ${name}: it was not found, and only its file says which functions are its own`,
    ...places.map((place) => `tried ${place}`),
    "fix: name its directory with -L",
  ];
  return new DlError("NOT_FOUND", lines.map(escapeName).join("\n  "));
}
