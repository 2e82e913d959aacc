// The package's own files. A bundler moves and renames them, so their URLs are all in one module,
// which scripts/assets.js writes and the build plugin replaces.

import { DlError } from "../support/errors.js";
import { then } from "../support/steps.js";
import { Miss } from "./miss.js";
import type { Assets, Platform } from "./platform.js";

export const BUNDLER_FIX = "with a bundler, add its plugin, such as wasm-rtld/esbuild";

/**
 * Without `import.meta.url` no URLs are known. That is no error: a linker that is given its files needs none.
 */
export function assetsFrom(locate: () => Assets): Assets {
  try {
    return locate();
  } catch {
    return { urls: {} };
  }
}

export function urlOf({ urls }: Assets, name: string): string {
  if (urls[name]) return urls[name];
  throw new DlError("NOT_FOUND", `cannot locate the package's ${name} from this script: ${BUNDLER_FIX}`);
}

/**
 * If a bundler has moved the libraries, the default directory does not exist, and libc's URL serves as its
 * name.
 */
export function defaultDirectoryOf({ integrity }: Assets, libc: string): string {
  return libc.replace(integrity ? /\?.*/ : /([/\\]libc\.so)?(\?.*)?$/, "");
}

/**
 * Wraps `read` so that files of the default directory are read from their URLs in `assets`. `toPath` converts
 * a URL to the path that `read` takes.
 */
export function withLibraries(
  { urls }: Assets,
  directory: string,
  toPath: (url: string) => string,
  read: Platform["read"],
): Platform["read"] {
  return (request) => {
    const { path, onProgress } = request;
    if (!path.startsWith(directory) || !/[/\\]/.test(path[directory.length] ?? "")) return read(request);
    const name = path.slice(directory.length + 1).replace("\\", "/");
    if (!name.endsWith(".so") || !urls[name]) throw new Miss("NOT_FOUND", "no such file");
    const found = read({
      ...request,
      path: toPath(urls[name]),
      confinement: null,
      onProgress: onProgress && ((progress) => onProgress({ ...progress, location: path })),
    });
    return then(found, ({ bytes }) => ({ realPath: path, bytes }));
  };
}
