// A user's project with the published applications in it, whose scripts run in Node or in a page.
import { execFile } from "node:child_process";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { openPage } from "../../test/support/browser.js";
import { link, ROOT } from "../../test/support/package.js";
import { html, serve } from "../../test/support/server.js";

/** Each package, and the file that a page imports for it. */
const OUTSIDE = {
  "@electric-sql/pglite": "dist/index.js",
  "@electric-sql/pglite-pgvector": "dist/index.js",
  "@sqlite.org/sqlite-wasm": "dist/index.mjs",
  "quickjs-wasi": "dist/index.js",
};

export function makeProject(ws) {
  ws.write("package.json", '{ "type": "module" }');
  for (const folder of [join(ROOT, "examples/attach"), join(import.meta.dirname, "scripts")])
    cpSync(folder, ws.dir, { recursive: true });
  link(ws.dir, "wasm-rtld", ROOT);
  link(ws.dir, "pyodide");
  for (const name of Object.keys(OUTSIDE))
    link(ws.dir, name, join(import.meta.dirname, "node_modules", name));
}

/** Each gives the lines that a script prints. */
export const RUNNERS = {
  async Node(ws, script) {
    const { stdout } = await promisify(execFile)(process.execPath, ["--expose-gc", script], { cwd: ws.dir });
    return stdout.trimEnd().split("\n");
  },

  async Chromium(ws, script) {
    const files = { ...OUTSIDE, pyodide: "pyodide.mjs", "wasm-rtld": "dist/browser/index.js" };
    const imports = {
      ...Object.fromEntries(
        Object.entries(files).map(([name, file]) => [name, `/node_modules/${name}/${file}`]),
      ),
      "wasm-rtld/attach": "/node_modules/wasm-rtld/dist/browser/attach.js",
    };
    const routes = { "/": html(`<script type="importmap">${JSON.stringify({ imports })}</script>`) };
    const page = await openPage((await serve({ mounts: { "/": ws.dir }, routes })).origin);
    const lines = [];
    page.on("console", (message) => message.type() === "log" && lines.push(message.text()));
    await page.evaluate(`import("/${script}").then(() => {})`);
    return lines;
  },
};
