// Published grammars, and the runtime that they are side modules of. The paths are under node_modules.

export const GRAMMARS = ["javascript", "python", "c", "json"].map((name) => ({
  name,
  path: `tree-sitter-${name}/tree-sitter-${name}.wasm`,
}));
export const RUNTIME = "web-tree-sitter/web-tree-sitter.wasm";

/** The first word of a grammar is the version of its format, and these are the ones that the runtime takes. */
export function checkVersion(version) {
  if (version < 13 || version > 15) throw new Error(`no grammar was loaded: its version is ${version}`);
}
