// The linter's rules on imports, each shown to fail on a small tree that breaks it.
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "./support/package.js";
import { workspace } from "./support/toolchain.js";

const LAYERS = [join(ROOT, "scripts/layers.js")];
const BIOME = [join(ROOT, "node_modules/@biomejs/biome/bin/biome"), "lint", "--vcs-enabled=false", "."];

/** `imports` maps each file to the one file that it imports a type from, or to null. */
function lint(command, imports) {
  const ws = workspace();
  ws.write("biome.json", readFileSync(join(ROOT, "biome.json")));
  for (const [path, target] of Object.entries({
    "assembly/index.ts": null,
    "host/entries/index.ts": null,
    ...imports,
  }))
    ws.write(path, target ? `import type { T as U } from "${target}";\nexport type T = U[];\n` : "");
  const { status, stderr } = spawnSync(process.execPath, command, { cwd: ws.dir, encoding: "utf8" });
  return { status, stderr };
}

test.each([
  ["layers.js", LAYERS],
  ["Biome", BIOME],
])("%s accepts imports that run down", (_, command) => {
  const imports = {
    "host/linker/a.ts": "../wasi/b.js",
    "host/wasi/b.ts": "./fs/c.js",
    "host/wasi/fs/c.ts": null,
  };
  expect(lint(command, imports).status).toBe(0);
});

test.each([
  ["up the host's layers", LAYERS, { "host/wasi/a.ts": "../linker/b.js" }, "not in a layer below wasi"],
  ["up the core's layers", LAYERS, { "assembly/model/a.ts": "../load/b" }, "not in a layer below model"],
  ["from the host into the core", LAYERS, { "host/cli/a.ts": "../../assembly/model/b.js" }, "not in a layer"],
  ["from a folder that has no layer", LAYERS, { "host/new/a.ts": "../api/b.js" }, "give its folder a place"],
  [
    "both ways between a folder and one inside it",
    LAYERS,
    { "host/wasi/a.ts": "./fs/b.js", "host/wasi/fs/c.ts": "../d.js" },
    "host/wasi/fs/c.ts imports host/wasi/d.js",
  ],
  [
    "round three folders of one layer",
    LAYERS,
    { "host/cli/x/a.ts": "../y/b.js", "host/cli/y/c.ts": "../z/d.js", "host/cli/z/e.ts": "../x/f.js" },
    "is in a circle of folders",
  ],
  [
    "round the host's files",
    BIOME,
    { "host/api/a.ts": "./b.js", "host/api/b.ts": "./a.js" },
    "noImportCycles",
  ],
  [
    "round the core's files",
    BIOME,
    { "assembly/load/a.ts": "./b", "assembly/load/b.ts": "./a" },
    "noImportCycles",
  ],
])("the linter refuses imports %s", (_, command, imports, message) => {
  expect(lint(command, imports)).toEqual({ status: 1, stderr: expect.stringContaining(message) });
});
