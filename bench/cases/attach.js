import { readFileSync } from "node:fs";
import { basename } from "node:path";
import { attach } from "wasm-rtld/attach";
import { installed } from "../../test/support/tree-sitter.js";
import { EXTENSION_MARK, startPglite } from "../published.js";
import { check, once } from "../timing.js";

const started = async (isAttached, start) => (isAttached ? (await attach(start)).app : start());

/** Each imports a package, and gives the function that starts it and one that gets 42 from it. */
const APPLICATIONS = {
  async pyodide() {
    const { loadPyodide } = await import("pyodide");
    return [() => loadPyodide(), (python) => python.runPython("6 * 7")];
  },
  async pglite() {
    const { PGlite } = await import("@electric-sql/pglite");
    return [() => PGlite.create(), async (db) => (await db.query("SELECT 6 * 7 AS x")).rows[0].x];
  },
  async sqlite(path) {
    const { default: init } = await import(path);
    return [() => init(), ({ oo1 }) => new oo1.DB().selectValue("SELECT 6 * 7")];
  },
};

/** To the first answer. Both sides have imported both packages. */
export async function start(isAttached, name, path) {
  const [begin, ask] = await APPLICATIONS[name](path);
  const [time, answer] = await once(async () => ask(await started(isAttached, begin)));
  check(answer, 42);
  return time;
}

/** PostgreSQL's own `dlopen` and `dlsym`, on files in its own file system. */
export async function extensions(isAttached, paths) {
  const module = await started(isAttached, () => startPglite(installed));
  const names = paths.map((path) => {
    module.FS.writeFile(`/tmp/${basename(path)}`, readFileSync(path));
    return module.stringToUTF8OnStack(`/tmp/${basename(path)}`);
  });
  const mark = module.stringToUTF8OnStack(EXTENSION_MARK);
  const [time, found] = await once(() => names.map((name) => module._dlsym(module._dlopen(name, 2), mark)));
  check(new Set(found.filter(Boolean)).size, paths.length);
  return time;
}
