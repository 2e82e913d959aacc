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
    const assets = locate();
    // Next.js gives a URL without its origin.
    for (const [name, url] of Object.entries(assets.urls))
      if (url.startsWith("/") && globalThis.location) assets.urls[name] = globalThis.location.origin + url;
    return assets;
  } catch {
    return { urls: {} };
  }
}

export function urlOf({ urls }: Assets, name: string): string {
  if (urls[name]) return urls[name];
  throw new DlError("NOT_FOUND", `cannot locate the package's ${name} from this script: ${BUNDLER_FIX}`);
}

type Reading = Pick<Platform, "locate" | "directoryOf" | "read">;

/**
 * Gives a platform its default directory, which is where libc is. A bundler renames the libraries, so a library's
 * name in that directory leads to its URL in `assets`. `toPath` converts a URL to the path that `read` takes.
 */
export function withLibraries(
  { urls }: Assets,
  toPath: (url: string) => string,
  { locate, directoryOf, read }: Reading,
): Reading & Pick<Platform, "defaultDirectory" | "libraryAt"> {
  const defaultDirectory = urls["libc.so"] ? directoryOf(toPath(urls["libc.so"])) : "wasm-rtld:/lib";
  const isLibrary = (name: string) => name.endsWith(".so") && name in urls;
  const byName = (path: string) => [nameIn(defaultDirectory, path) ?? ""].find(isLibrary);
  const libraryAt = (path: string) =>
    byName(path) ?? Object.keys(urls).find((name) => isLibrary(name) && toPath(urls[name]) === path);
  return {
    defaultDirectory,
    directoryOf,
    libraryAt,
    locate(...args) {
      const path = locate(...args);
      const name = byName(path);
      // Where nothing has been renamed, the URL at most adds a suffix or a query to the library's own path.
      return name && !toPath(urls[name]).startsWith(path) ? toPath(urls[name]) : path;
    },
    read(request) {
      const { path, onProgress } = request;
      const name = libraryAt(path);
      if (!name && request.isDefault) throw new Miss("NOT_FOUND", "no such file");
      if (!name) return read(request);
      const found = read({
        ...request,
        path: toPath(urls[name]),
        confinement: null,
        onProgress: onProgress && ((progress) => onProgress({ ...progress, location: path })),
      });
      return then(found, (file) => ({ ...file, realPath: path }));
    },
  };
}

/** A path from a directory on, with forward slashes; or undefined if it is not in that directory. */
export function nameIn(directory: string, path: string): string | undefined {
  const isInside = path.startsWith(directory) && /[/\\]/.test(path[directory.length] ?? "");
  return isInside ? path.slice(directory.length + 1).replace("\\", "/") : undefined;
}
