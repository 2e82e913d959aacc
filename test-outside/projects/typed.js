import { mkdirSync, symlinkSync } from "node:fs";
import { ROOT } from "../../test/support/package.js";
import { sh } from "./tools.js";

/** Makes bindings.ts from a header, compiles a program with it under --strict, and gives what that prints. */
export async function runTyped(ws, bindgenArguments, program) {
  mkdirSync(ws.path("typed/node_modules"), { recursive: true });
  symlinkSync(ROOT, ws.path("typed/node_modules/wasm-rtld"));
  ws.write("typed/package.json", '{ "type": "module" }');
  ws.write("typed/main.ts", program);
  return sh(
    `node "$PACKAGE/dist/node/cli.js" bindgen ${bindgenArguments} -o typed/bindings.ts
     "$PACKAGE/node_modules/.bin/tsc" --strict --noUnusedLocals --module nodenext --target es2022 typed/main.ts
     node typed/main.js`,
    ws.dir,
  );
}
