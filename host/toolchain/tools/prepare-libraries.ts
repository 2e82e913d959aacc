// A step of the package's own build: writes a prepared copy of each library, for browsers.

import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { packagePath } from "../../platform/node/package.js";
import { Tools } from "./tools.js";

const tools = await Tools.load();
// A threaded process makes other edits, so the libraries in threads/ are left as they are.
for (const name of readdirSync(packagePath("dist/lib")).filter((each) => each.endsWith(".so"))) {
  const path = packagePath(`dist/lib/${name}`);
  writeFileSync(`${path}.wasm`, tools.prepare(readFileSync(path)));
}
