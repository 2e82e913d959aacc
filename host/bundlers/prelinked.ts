// Writes the two scripts of a `?prelink` import. The first has the plan and starts the player. It imports the
// second, which has all that the linker needs, only when the linker is wanted.

import { basename, relative } from "node:path";
import type { BundledFile } from "../api/bundled.js";
import { DlError } from "../support/errors.js";
import { type Cache, integrityOf } from "./cache.js";
import type { Listener } from "./compiler.js";
import { failureAtImport } from "./failure.js";
import { fileOf, LINKER_QUERY } from "./imports.js";
import { isLibrary, type NamedBytes, NeedsLinker } from "./prelink/input.js";
import type { Linked } from "./prelink/link.js";
import { prelink } from "./prelink/prelink.js";
import type { ObjectModule, Project, UrlWriter } from "./project.js";
import { type Demand, trimLibraries } from "./trimming.js";

const ENTRIES = "wasm-rtld/prelinked";

type Prelinked = Linked & { libraries: NamedBytes[] };
type Outcome = Prelinked | NeedsLinker;

/** For each source or object, its latest link. A location has the hashes of its files, so it tells a change. */
const outcomes = new WeakMap<Project, Map<string, { location: string; outcome: Promise<Outcome> }>>();

function outcomeOf(project: Project, file: string, demand: Demand, names: string[]): Promise<Outcome> {
  const known = outcomes.get(project) ?? new Map();
  outcomes.set(project, known);
  if (known.get(file)?.location !== demand.location)
    known.set(file, { location: demand.location, outcome: linkAnew(project, demand, names) });
  return known.get(file).outcome;
}

async function linkAnew({ options, cache }: Project, demand: Demand, names: string[]): Promise<Outcome> {
  if (demand.isProgram)
    throw new DlError(
      "BAD_ARGUMENT",
      "a program cannot be prelinked: import it plainly, for the `program` option",
    );
  const libraries = await trimLibraries([demand], options, cache, true);
  try {
    return { ...(await prelink(demand.location, names, libraries)), libraries };
  } catch (error) {
    if (error instanceof NeedsLinker) return error;
    throw error;
  }
}

/** The whole module for an id that ends in `?prelink` or `LINKER_QUERY`. */
export async function prelinkedModule(
  project: Project,
  id: string,
  importer: string | undefined,
  listener: Listener,
  write: UrlWriter,
): Promise<ObjectModule> {
  const [file, isFirst] = [fileOf(id), !id.endsWith(LINKER_QUERY)];
  // Both scripts come from one source, whose warnings are to be shown once.
  const heard = isFirst ? listener : { ...listener, warn() {} };
  const { code, demand, names } = await project.objectModule(file, importer, heard, write);
  const outcome = await outcomeOf(project, file, demand, names).catch((error) => {
    throw error instanceof DlError ? failureAtImport(error.message, file, importer) : error;
  });
  const script = new Statements(project.cache, write);
  if (!(outcome instanceof NeedsLinker) && isFirst)
    return { code: playerScript(script, file, outcome), demand };
  const lines = [
    `import { starter, heir } from "${ENTRIES}/linker";`,
    code,
    "export default starter(object);",
  ];
  if (outcome instanceof NeedsLinker)
    heard.warn(
      `${relative(project.root, file)} is not prelinked, and brings the linker along: ${outcome.message}`,
    );
  else lines.push(takeOverStatements(script, outcome));
  return { code: lines.join("\n"), demand };
}

/** The statements of a script. */
class Statements {
  readonly lines: string[] = [];

  constructor(
    private readonly cache: Cache,
    private readonly write: UrlWriter,
  ) {}

  /** Ships a file. Gives expressions for its URL and its hash. */
  ship({ name, bytes }: NamedBytes): [url: string, integrity: string] {
    return this.refer({ url: this.cache.store(name, bytes), integrity: integrityOf(bytes) });
  }

  /** The same for a file that is in the cache already. */
  refer({ url, integrity }: BundledFile): [url: string, integrity: string] {
    const variable = `file${this.lines.length}`;
    this.lines.push(this.write(url, variable));
    return [variable, JSON.stringify(integrity)];
  }

  endingIn(last: string): string {
    return [...this.lines, last].join("\n");
  }
}

function playerScript(script: Statements, file: string, { plan, parts, objects }: Linked): string {
  for (const name of ["player", ...parts]) script.lines.push(`import { ${name} } from "${ENTRIES}/${name}";`);
  // A server picks the type that streaming needs by the extension.
  const files = objects.map(
    ({ id, input, module }) => `[${id}, ${script.ship({ name: `${input.name}.wasm`, bytes: module })}]`,
  );
  const second = JSON.stringify(`./${basename(file)}${LINKER_QUERY}`);
  return script.endingIn(
    `export default player(${JSON.stringify(plan)}, [${files}], [${parts}], () => import(${second}));`,
  );
}

/** Writes a `Heritage`. */
function takeOverStatements(script: Statements, { facts, objects, libraries }: Prelinked): string {
  const fields = ({ name }: NamedBytes, [url, integrity]: string[]) =>
    `name: ${JSON.stringify(name)}, url: ${url}, integrity: ${integrity}`;
  const originals = objects.map(({ id, input }) => {
    // An object of the user's must be the very file that a plain import names, or the linker would load it twice.
    const shipped = isLibrary(input) ? script.ship(input) : script.refer(input.listed);
    return `{ id: ${id}, isLibrary: ${isLibrary(input)}, ${fields(input, shipped)} }`;
  });
  // The rest of libc.so is named rest-DIGEST/libc.so.
  const isRest = ({ name }: NamedBytes) =>
    objects.some(({ input }) => isLibrary(input) && name.endsWith(`/${input.name}`));
  const rests = libraries.filter(isRest).map((file) => `{ ${fields(file, script.ship(file))} }`);
  const heritage = `{ facts: ${JSON.stringify(facts)}, objects: [${originals}], rests: [${rests}] }`;
  return script.endingIn(`export const takeOver = heir(object, ${heritage});`);
}
