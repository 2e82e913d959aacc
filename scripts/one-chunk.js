// esbuild makes a chunk for each set of entries that reach a module. With every entry reaching all that
// `createLinker` needs, that is one file to fetch or import instead of a dozen.

import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";

/** A build runs these hundreds of times, and they need no linker. */
const STANDING_ALONE = ["host/cli/main.ts", "host/toolchain/cc/cc.ts", "host/toolchain/binutils.ts"];

/** The files that are loaded only when they are needed, each of which esbuild makes an entry. */
function importedLater() {
  return readdirSync("host", { recursive: true })
    .filter((name) => name.endsWith(".ts"))
    .flatMap((name) =>
      Array.from(
        readFileSync(join("host", name), "utf8").matchAll(/import\("(\.[^"]+)\.js"\)/g),
        ([, path]) => resolve("host", dirname(name), `${path}.ts`),
      ),
    );
}

/**
 * `platform` is "node" or "browser". `more` are other files that the main entry imports at once, and `edit` is
 * given the text of every file.
 */
export function oneEagerChunk(platform, more, edit = (source) => source) {
  const eager = ["host/index.ts", "host/linker/linker.ts", `host/platform/${platform}/platform.ts`, ...more];
  return {
    name: "one-eager-chunk",
    setup(build) {
      const entries = new Set([
        ...importedLater(),
        ...Object.values(build.initialOptions.entryPoints).map((path) => resolve(path)),
      ]);
      for (const path of [...STANDING_ALONE, ...more]) entries.delete(resolve(path));
      build.onLoad({ filter: /\.ts$/ }, ({ path }) => {
        const imports = (entries.has(path) ? eager : []).map(
          (file) => `import ${JSON.stringify(`./${relative(dirname(path), file)}`)};`,
        );
        return { contents: edit(readFileSync(path, "utf8")) + imports.join(""), loader: "ts" };
      });
    },
  };
}
