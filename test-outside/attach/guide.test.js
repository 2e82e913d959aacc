// Follows the guide to extensions, with the published SQLite.
import { join } from "node:path";
import { expect, test } from "vitest";
import { exampleOf, GUIDE_TO_EXTENSIONS, readPage, runExample } from "../../test/support/manual.js";
import { link, ROOT, shell } from "../../test/support/package.js";
import { workspace } from "../../test/support/toolchain.js";
import { makeProject } from "./project.js";

const ws = workspace();
makeProject(ws);
link(ws.dir, ".bin/wasm-rtld", join(ROOT, "dist/node/bin.cjs"));

test("`info` shows what the guide tells its reader to look for", async () => {
  const [command] = /^npx wasm-rtld info .*/m.exec(readPage(GUIDE_TO_EXTENSIONS));
  const { stdout } = await shell(command, ws.dir);
  for (const name of ["memory", "table", "malloc", "sqlite3_create_function"])
    expect(stdout).toMatch(new RegExp(`\\b${name}\\b`));
});

test("the extension is loaded, upgraded and unloaded as the guide shows", async () => {
  const { output } = exampleOf(GUIDE_TO_EXTENSIONS);
  expect(await runExample(GUIDE_TO_EXTENSIONS, ws.dir)).toEqual({ stdout: output, stderr: "" });
});
