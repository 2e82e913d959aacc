// Prelinks an imported object: reads its files, finds the host functions that it wants, and links it.

import { readFileSync } from "node:fs";
import { DlError } from "../../support/errors.js";
import { LIBDL } from "../../toolchain/runtime/libraries.js";
import { listIn } from "../../toolchain/tools/list.js";
import { originalOf, Tools } from "../../toolchain/tools/tools.js";
import { type Input, type NamedBytes, NeedsLinker } from "./input.js";
import { type Linked, link } from "./link.js";

/**
 * The player could only spin in these. libc's own calls of them do not count: `fopen` leads to a wait for a file's
 * lock, but the player has no files.
 */
const WAITING =
  /^(\w*poll_oneoff|p?(poll|select)|(u|nano|clock_nano|thrd_)?sleep|pthread_\w+_timed(wait|lock))$/;

/**
 * `location` has the object's list of files, and `names` says what each was called. `libraries` are the trimmed ones.
 * It may throw `NeedsLinker`.
 */
export async function prelink(location: string, names: string[], libraries: NamedBytes[]): Promise<Linked> {
  const list = listIn(location);
  const later = names.find((_, index) => list[index].deferred);
  if (later) throw new NeedsLinker(`${later} is loaded only at its first use`);
  const tools = await Tools.load();
  const inputs = list.map((listed, index): Input => {
    const name = names[index];
    const bytes = listed.integrity
      ? originalOf(readFileSync(listed.url))
      : libraries.find((each) => each.name === name)?.bytes;
    if (!bytes) throw new DlError("NOT_FOUND", `${name} is not among the libraries`);
    return { name, bytes, listed, description: tools.describe(bytes, name) };
  });
  for (const { name, description, listed } of inputs) {
    if (description.kind === "module") throw new NeedsLinker(`${name} is an ordinary module`);
    const waiting = name !== "libc.so" && description.imports.find((each) => WAITING.test(each.name));
    if (waiting) throw new NeedsLinker(`${name} calls ${waiting.name}, which waits`);
    const isListed = (need: string) => !listed.needs || need === LIBDL || Object.hasOwn(listed.needs, need);
    const external = description.needed.find((each) => !isListed(each.name));
    if (external) throw new NeedsLinker(`${name} needs ${external.name}, which is not in the bundle`);
  }
  const { unresolved } = await tools.survey(location, false, null);
  return link(inputs, libraries, placeholders(inputs, new Set(unresolved.map(({ symbol }) => symbol))));
}

/** What no object defines is left for the host to give. Data is not, so the link reports it as undefined. */
function placeholders(inputs: Input[], names: Set<string>): WebAssembly.Imports {
  const imports: WebAssembly.Imports = Object.create(null);
  const open = inputs.flatMap(({ description }) =>
    description.imports.filter(({ module, name }) => names.has(name) || names.has(`${module}.${name}`)),
  );
  for (const { module, name, kind } of open.filter((each) => !each.module.startsWith("GOT."))) {
    imports[module] ??= Object.create(null);
    imports[module][name] = kind === "function" ? () => {} : 0;
  }
  const untyped = open.find(({ module, name }) => module === "GOT.func" && !imports.env?.[name]);
  if (untyped)
    throw new NeedsLinker(`only the host knows the type of ${untyped.name}, whose address is taken`);
  return imports;
}
