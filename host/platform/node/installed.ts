import { join } from "node:path";
import { pathToFileURL } from "node:url";
import type { Assets } from "../platform.js";

/**
 * A framework may give the server's code the paths at which pages fetch the package's files, as Next.js does.
 * Those lead to nothing on disk, so the files are then those of the package that the application has installed.
 */
export function onDisk(assets: Assets): Assets {
  if (assets.urls["core.wasm"]?.startsWith("file:") !== false) return assets;
  const core = installedCore();
  if (!core) return { urls: {} };
  const pathOf = (name: string) => {
    if (name.endsWith(".so")) return `lib/${name}`;
    return name.endsWith(".js") ? `node/${name.replace(/js$/, "mjs")}` : name;
  };
  const urls = Object.keys(assets.urls).map((name) => [name, new URL(pathOf(name), core).href]);
  return { urls: Object.fromEntries(urls) };
}

function installedCore(): URL | null {
  // A bundler would take a plain `require.resolve` for its own.
  const { createRequire } = process.getBuiltinModule("node:module");
  try {
    return pathToFileURL(createRequire(join(process.cwd(), "package.json")).resolve("wasm-rtld/core.wasm"));
  } catch {
    return null;
  }
}
