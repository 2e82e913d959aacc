// Published side modules, and the programs that they are for. The paths are under node_modules.

export const GRAMMARS = ["javascript", "python", "c", "json"].map((name) => ({
  name,
  path: `tree-sitter-${name}/tree-sitter-${name}.wasm`,
}));
export const RUNTIME = "web-tree-sitter/web-tree-sitter.wasm";

/** The first word of a grammar is the version of its format, and these are the ones that the runtime takes. */
export function checkVersion(version) {
  if (version < 13 || version > 15) throw new Error(`no grammar was loaded: its version is ${version}`);
}

export const EXTENSIONS = ["pg_trgm", "hstore", "ltree", "citext", "cube", "pgcrypto"];
export const PGLITE = "@electric-sql/pglite/dist/pglite";
/** Every extension of PostgreSQL's defines it. */
export const EXTENSION_MARK = "Pg_magic_func";

/** PostgreSQL under Emscripten's own glue, not yet run. `locate` gives the place of a path under node_modules. */
export async function startPglite(locate) {
  const { default: start } = await import(locate(`${PGLITE}.js`));
  return start({ locateFile: (name) => locate(PGLITE.replace(/\w+$/, name)) });
}
