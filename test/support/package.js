// Packs the built package and installs it as a user would, outside the checkout.
import { execFile } from "node:child_process";
import { cpSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** `npm test` leaves settings in the environment that would send an install back to the checkout. */
const env = Object.fromEntries(
  Object.entries(process.env).filter(([key]) => !/^npm_(?!config_)|^npm_config_local_prefix$/.test(key)),
);
// npm's warnings about the machine's own settings would be taken for the package's output.
env.npm_config_loglevel = "error";

/** Runs a shell command, and gives its output. */
export function shell(command, cwd) {
  return promisify(execFile)(command, { cwd, env, shell: true });
}

/** Copies the checkout into the workspace, less its history, its packages and its cache. */
export function copyCheckout(ws) {
  const copy = ws.path("checkout");
  cpSync(ROOT, copy, {
    recursive: true,
    filter: (path) => !["node_modules", ".git", ".cache"].includes(basename(path)),
  });
  return copy;
}

/** Gives the tarball's path and the names in it. */
export async function pack(ws) {
  // From a copy with no scripts: npm 10 runs `prepare` whatever it is told, which would rebuild dist/ under other tests.
  const copy = copyCheckout(ws);
  const manifest = JSON.parse(readFileSync(join(copy, "package.json"), "utf8"));
  writeFileSync(join(copy, "package.json"), JSON.stringify({ ...manifest, scripts: {} }));
  const [{ filename, files }] = JSON.parse((await shell("npm pack --json", copy)).stdout);
  return { tarball: join(copy, filename), names: files.map((file) => file.path) };
}

/** Makes a project in the workspace that depends on the tarball or URL alone, and gives its directory. */
export async function install(ws, tarball, name = "project") {
  const project = ws.path(name);
  mkdirSync(project);
  writeFileSync(join(project, "package.json"), JSON.stringify({ private: true, type: "module" }));
  await shell(`npm install --prefer-offline --no-audit --no-fund "${tarball}"`, project);
  return project;
}

/** Links a package into a project, which is quicker than installing it. By default it is the checkout's copy. */
export function link(project, name, target = join(ROOT, "node_modules", name)) {
  const path = join(project, "node_modules", name);
  mkdirSync(dirname(path), { recursive: true });
  rmSync(path, { force: true });
  symlinkSync(target, path);
}
