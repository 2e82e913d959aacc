// Gives the build scripts the host's reader and writer of wasm, which Node cannot import as TypeScript.

import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";

const [{ text }] = buildSync({
  stdin: {
    contents: ["codes", "encode", "editor", "instructions"]
      .map((name) => `export * from "./${name}.js";`)
      .join(""),
    resolveDir: fileURLToPath(new URL("../host/wasm", import.meta.url)),
  },
  bundle: true,
  format: "esm",
  write: false,
}).outputFiles;

export default await import(`data:text/javascript,${encodeURIComponent(text)}`);
