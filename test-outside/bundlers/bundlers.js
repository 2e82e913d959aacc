// Builds a project with each bundler as its users would: from a configuration file, in a process of its own.
import { execFile } from "node:child_process";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { install, link, pack, ROOT } from "../../test/support/package.js";

const here = (name) => fileURLToPath(new URL(`node_modules/${name}`, import.meta.url));
const own = (name) => join(ROOT, "node_modules", name);

export const VITES = { "Vite 6": here("vite6"), "Vite 7": here("vite7"), "Vite 8": own("vite") };

/** A project that has installed the packed package, the compiler and the bundlers. */
export async function createProject(ws) {
  const project = await install(ws, (await pack(ws)).tarball);
  for (const name of ["@yowasp/clang", "esbuild"]) link(project, name);
  for (const name of ["rollup", "@rollup/plugin-node-resolve", "webpack"]) link(project, name, here(name));
  return project;
}

/** The test runner's NODE_ENV would make Vite build for development. */
export const { NODE_ENV, ...ENV } = process.env;

export function node(project, ...args) {
  return promisify(execFile)(process.execPath, args, { cwd: project, env: { ...ENV, NO_COLOR: "1" } });
}

function script(project, name, text) {
  writeFileSync(join(project, name), text);
  return node(project, name);
}

const pluginsOf = (options) => (options === null ? "" : `rtld(${options})`);

/**
 * Each takes the project and `{ entry, options, target, format }`, and builds `out/main.js`. `options` is the
 * source of the plugin's argument, or null for no plugin. A page is to be served under /app/. Vite also takes
 * `library`, a format, esbuild `assetNames`, and webpack further `config`.
 */
export const BUNDLERS = {
  ...Object.fromEntries(Object.entries(VITES).map(([name, path]) => [name, vite(path)])),

  Rollup(project, { entry, options, target, format = "es" }) {
    writeFileSync(
      join(project, "rollup.config.js"),
      `import { nodeResolve } from "@rollup/plugin-node-resolve";
       import rtld from "wasm-rtld/rollup";
       export default {
         input: { main: "${entry}" },
         output: { dir: "out", format: "${format}" },
         plugins: [nodeResolve(${target === "node" ? '{ exportConditions: ["node"] }' : "{ browser: true }"}), ${pluginsOf(options)}],
       };`,
    );
    return node(project, "node_modules/rollup/dist/bin/rollup", "-c");
  },

  webpack: (project, { entry, options, target = "web", config = {} }) =>
    script(
      project,
      "webpack.cjs",
      `const rtld = require("wasm-rtld/webpack");
       const output = { path: __dirname + "/out" };
       const config = { mode: "production", target: "${target}", entry: "./${entry}", output, performance: false, ...${JSON.stringify(config)} };
       require("webpack")({ ...config, plugins: [${pluginsOf(options)}] }, (error, stats) => {
         if (!error && !stats.hasErrors() && !stats.hasWarnings()) return;
         console.error(error ?? stats.toString("errors-warnings"));
         process.exitCode = 1;
       });`,
    ),

  esbuild: (project, { entry, options, target = "browser", format = "esm", assetNames }) =>
    script(
      project,
      "esbuild.js",
      `import { build } from "esbuild";
       import rtld from "wasm-rtld/esbuild";
       await build({
         entryPoints: { main: "${entry}" }, outdir: "out", bundle: true, minify: true, assetNames: ${JSON.stringify(assetNames)},
         platform: "${target}", format: "${format}", splitting: ${format === "esm"}, plugins: [${pluginsOf(options)}],
       }).catch(() => process.exit(1));`,
    ),
};

function vite(path) {
  return (project, { entry, options, target, library }) => {
    link(project, "vite", path);
    const lib = library && { entry, name: "main", formats: [library] };
    writeFileSync(
      join(project, "vite.config.js"),
      `import rtld from "wasm-rtld/vite";
       export default {
         base: ${lib ? undefined : '"/app/"'},
         plugins: [${pluginsOf(options)}],
         ssr: { noExternal: true },
         build: {
           outDir: "out", ssr: ${target === "node"}, lib: ${JSON.stringify(lib)},
           rollupOptions: { input: { main: "${entry}" }, output: { entryFileNames: "[name].js" } },
         },
       };`,
    );
    return node(project, "node_modules/vite/bin/vite.js", "build");
  };
}

export async function bundle(name, project, settings) {
  rmSync(join(project, "out"), { recursive: true, force: true });
  await BUNDLERS[name](project, { options: "", ...settings });
  return join(project, "out");
}
