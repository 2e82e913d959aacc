// Vite's development server.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { openPage } from "../../test/support/browser.js";
import { link, ROOT } from "../../test/support/package.js";
import { ISOLATED } from "../../test/support/server.js";
import { workspace } from "../../test/support/toolchain.js";
import { EXPECTED, OPTIONS, writeApplication } from "./application.js";
import { createProject, ENV, VITES } from "./bundlers.js";
import { reportOf } from "./site.js";

const ws = workspace();
const PATIENCE = { timeout: 120_000 };
let project;

const LIVE = `import { createLinker, createSandbox } from "wasm-rtld";
  import hello from "./hello.c";
  import twice from "./twice.c";
  const [linker, sandbox] = [await createLinker(), await createSandbox()];
  const TEXT = { parameters: ["string"], result: "string" };
  const greet = linker.dlsym(await linker.dlopen(hello), "hello", TEXT);
  const greetInside = await sandbox.dlsym(await sandbox.dlopen(hello), "hello", TEXT);
  const value = linker.dlsym(await linker.dlopen(twice), "value", { parameters: [], result: "i32" });
  globalThis.state = async () => [greet("a"), await greetInside("b"), value()].join(" ");`;

beforeAll(async () => {
  project = await createProject(ws);
  await writeApplication(ws);
  ws.write("project/src/live.js", LIVE);
  for (const name of ["all", "plain", "live"])
    ws.write(
      `project/${name}.html`,
      `<!doctype html><body><script type="module" src="./src/${name}.js"></script>`,
    );
});

/** Gives the server's URL. */
async function startVite(path, root) {
  link(project, "vite", path);
  rmSync(join(project, "node_modules/.vite"), { recursive: true, force: true });
  const args = [join(path, "bin/vite.js"), "--host", "127.0.0.1", "--port", "0"];
  const server = spawn(process.execPath, args, { cwd: root, env: { ...ENV, NO_COLOR: "1" } });
  const closed = once(server, "close");
  onTestFinished(() => server.kill() && closed);
  let output = "";
  return new Promise((resolve, reject) => {
    for (const stream of [server.stdout, server.stderr]) {
      stream.on("data", (text) => {
        output += text;
        const url = /http:\/\/127\.0\.0\.1:\d+\/\S*(?=\s)/.exec(output);
        if (url) resolve(url[0]);
      });
    }
    closed.then(() => reject(new Error(output)));
  });
}

function configure(plugins) {
  const settings = `base: "/app/", server: { headers: ${JSON.stringify(ISOLATED)} }, plugins: [${plugins}]`;
  ws.write("project/vite.config.js", `import rtld from "wasm-rtld/vite"; export default { ${settings} };`);
}

/** Changes a file for the length of the test. */
function edit(name, from, to) {
  const before = readFileSync(ws.path(name), "utf8");
  expect(before).toContain(from);
  ws.write(name, before.replace(from, to));
  onTestFinished(() => void ws.write(name, before));
}

describe.each(Object.entries(VITES))("%s", (_, vite) => {
  test("serves the package without the plugin", async () => {
    configure("");
    expect(await reportOf(await openPage(`${await startVite(vite, project)}plain.html`))).toEqual([
      42, 42, 42,
    ]);
  });

  test("serves objects and sources, and reloads what is saved without reloading the page", async () => {
    configure(`rtld(${OPTIONS})`);
    const url = await startVite(vite, project);
    expect(await reportOf(await openPage(`${url}all.html`))).toEqual(EXPECTED);

    const outside = ws.write("outside.c", "int secret = ;");
    expect(await (await fetch(`${url}@fs${outside}?import`)).text()).not.toContain("int secret");

    const page = await openPage(`${url}live.html`);
    const state = () => page.evaluate(() => globalThis.state?.());
    await expect.poll(state, PATIENCE).toBe("Hello, a: 1.50 Hello, b: 1.50 2");
    await page.evaluate(() => Object.assign(globalThis, { isSamePage: true }).isSamePage);

    edit("project/src/greeting.h", "Hello", "Hi");
    await expect.poll(state, PATIENCE).toBe("Hi, a: 1.50 Hi, b: 1.50 2");
    edit("project/src/one.c", "return 1", "return 4");
    await expect.poll(state, PATIENCE).toBe("Hi, a: 1.50 Hi, b: 1.50 8");

    edit("project/src/hello.c", "1.5)", "1.5 +)");
    await expect
      .poll(() => page.locator("vite-error-overlay .message-body").allTextContents(), PATIENCE)
      .toEqual([expect.stringContaining("hello.c:5:")]);
    expect(await state()).toBe("Hi, a: 1.50 Hi, b: 1.50 8");
    edit("project/src/hello.c", "1.5 +)", "2.5)");
    await expect.poll(state, PATIENCE).toBe("Hi, a: 2.50 Hi, b: 2.50 8");
    expect(await page.evaluate(() => globalThis.isSamePage)).toBe(true);
  });
});

test("editing a filter of the playground changes the picture", async () => {
  const root = join(project, "playground");
  const filter = (path) => !/[\\/]playground[\\/](node_modules|dist)$/.test(path);
  cpSync(join(ROOT, "examples/playground"), root, { recursive: true, filter });
  const page = await openPage(await startVite(VITES["Vite 8"], root));
  await page.locator("main[data-state=ready]").waitFor({ timeout: 240_000 });
  await page.evaluate(() => Object.assign(globalThis, { isSamePage: true }).isSamePage);
  const picture = () => page.locator("#filtered").evaluate((canvas) => canvas.toDataURL());
  for (const [name, from, to] of [
    ["mosaics/mosaic.h", "{12, 10, 24, 255}", "{250, 10, 24, 255}"],
    ["pixel.c", "54 * pixel.r", "4 * pixel.r"],
  ]) {
    const before = await picture();
    edit(`project/playground/filters/${name}`, from, to);
    await expect.poll(async () => (await picture()) === before, PATIENCE).toBe(false);
  }
  expect(await page.locator(".problem").allTextContents()).toEqual([]);
  expect(await page.evaluate(() => globalThis.isSamePage)).toBe(true);
}, 600_000);
