// Vite's development server.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { RTLD_DI_LINKMAP } from "wasm-rtld";
import { openPage } from "../../test/support/browser.js";
import { link, ROOT } from "../../test/support/package.js";
import { ISOLATED } from "../../test/support/server.js";
import { workspace } from "../../test/support/toolchain.js";
import { EXPECTED, OPTIONS, writeApplication } from "./application.js";
import { createProject, ENV, node, VITES } from "./bundlers.js";
import { GREETING, LATER, loadLater, writePrelinked } from "./prelinked.js";
import { reportOf } from "./site.js";
import { VITE_PAGE, writeWorklet } from "./worklet.js";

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

/** A package that brings its own objects, and names them in both ways. */
const PACKAGED = {
  "node_modules/packaged/package.json": '{ "name": "packaged", "version": "1.0.0", "type": "module" }',
  "node_modules/packaged/nine.c": "int value(void) { return 9; }",
  "node_modules/packaged/index.js": `import nine from "./nine.c";
    import top from "./first/libtop.so";
    export default [nine, top, new URL("./first/libtop.so", import.meta.url)];`,
  "packaged.html": '<!doctype html><body><script type="module" src="./src/packaged.js"></script>',
  "src/packaged.js": `import objects from "packaged";
    import { createLinker } from "wasm-rtld";
    import { report } from "./report.js";
    report(() => Promise.all(objects.map(async (object) => {
      const linker = await createLinker();
      return linker.dlsym(await linker.dlopen(object), "value", { parameters: [], result: "i32" })();
    })));`,
};

/** It does not load at first, and its deferred dependency is prefetched. */
const MENDED = {
  "src/later.c": "int later(void) { return 10; }",
  "src/mended.c": "int later(void), absent(void);\nint value(void) { return later() + absent(); }",
  "src/mended.js": `import { createLinker } from "wasm-rtld";
    import mended from "./mended.c";
    const linker = await createLinker();
    const handle = await linker.dlopen(mended).catch(({ code }) => void (globalThis.state = () => code));
    if (handle) {
      await linker.prefetch(handle);
      globalThis.reloads = 0;
      addEventListener("wasm-rtld:reload", () => reloads++);
      globalThis.value = linker.dlsym(handle, "value", { parameters: [], result: "i32" });
      globalThis.state = () => "loaded";
    }`,
};

beforeAll(async () => {
  project = await createProject(ws);
  await writeApplication(ws);
  ws.write("project/src/live.js", LIVE);
  for (const [name, text] of Object.entries(MENDED)) ws.write(`project/${name}`, text);
  writeWorklet(ws);
  ws.write("project/public/libgrep.so", readFileSync(await writePrelinked(ws)));
  ws.write("project/src/audio.js", VITE_PAGE);
  for (const name of ["all", "plain", "live", "mended", "audio", "prelinked"])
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

  test("serves a prelinked page, and reloads it when its source is saved", async () => {
    configure("rtld()");
    const url = await startVite(vite, project);
    const page = await openPage(`${url}prelinked.html`);
    expect(await reportOf(page)).toBe(GREETING);
    expect(await page.evaluate(loadLater, [`${url}libgrep.so`, RTLD_DI_LINKMAP])).toEqual(LATER);
    edit("project/src/greeting.h", "Hello", "Hi");
    await expect.poll(() => reportOf(page), PATIENCE).toBe("Hi, page: 1.50");
  });

  test("serves an AudioWorklet", async () => {
    configure("rtld()");
    const sample = await reportOf(await openPage(`${await startVite(vite, project)}audio.html`));
    expect(sample).toBeCloseTo(Math.tanh(0.5), 6);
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

  test("serves the objects of an installed package", async () => {
    configure("rtld()");
    for (const [name, text] of Object.entries(PACKAGED)) ws.write(`project/${name}`, text);
    cpSync(ws.path("project/first"), ws.path("project/node_modules/packaged/first"), { recursive: true });
    // Vite scans every page, and without the plugin this one would stop it.
    onTestFinished(() => rmSync(ws.path("project/packaged.html")));
    const page = await openPage(`${await startVite(vite, project)}packaged.html`);
    expect(await reportOf(page)).toEqual([9, EXPECTED.chain, EXPECTED.chain]);
  });

  test("recovers from a failed first load and a missing header, and keeps a deferred call possible", async () => {
    const options = { flags: ["-Iheaders"], deferred: ["src/later.c"] };
    configure(`rtld({ compile: (source) => source === "src/mended.c" ? ${JSON.stringify(options)} : {} })`);
    const page = await openPage(`${await startVite(vite, project)}mended.html`);
    const state = () => page.evaluate(() => globalThis.state?.()).catch(() => "navigating");
    await expect.poll(state, PATIENCE).toBe("UNRESOLVED");
    edit("project/src/mended.c", "+ absent()", "+ 1");
    await expect.poll(state, PATIENCE).toBe("loaded");

    async function valueAfter(change) {
      await page.evaluate(() => Object.assign(globalThis, { reloads: 0 }).reloads);
      change();
      await expect.poll(() => page.evaluate(() => reloads), PATIENCE).toBeGreaterThan(0);
      return page.evaluate(() => value());
    }
    // First before the dependency has been loaded, and then after.
    expect(await valueAfter(() => edit("project/src/later.c", "10", "20"))).toBe(21);
    expect(await valueAfter(() => edit("project/src/later.c", "20", "30"))).toBe(31);

    edit("project/src/mended.c", "+ 1", '+\n#include "step.h"\n');
    await page.locator("vite-error-overlay").waitFor({ state: "attached", ...PATIENCE });
    onTestFinished(() => rmSync(ws.path("project/headers"), { recursive: true }));
    expect(await valueAfter(() => ws.write("project/headers/step.h", "5"))).toBe(35);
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

// An environment with a DOM, such as jsdom, asks for the client's modules.
test.each(["ssr", "client"])("Vitest imports a source among the %s modules", async (modules) => {
  configure("rtld()");
  link(project, "vitest");
  ws.write(
    "project/environment.js",
    `export default { viteEnvironment: "${modules}", setup: () => ({ teardown() {} }) };`,
  );
  ws.write(
    "project/one.test.js",
    `import { expect, test } from "vitest";
     import { createLinker } from "wasm-rtld";
     import plugin from "./src/one.c";
     test("one", async () => {
       const linker = await createLinker();
       expect(linker.dlsym(await linker.dlopen(plugin), "one", { parameters: [], result: "i32" })()).toBe(1);
     });`,
  );
  const { stdout } = await node(
    project,
    "node_modules/vitest/vitest.mjs",
    "run",
    "--environment",
    "./environment.js",
  );
  expect(stdout).toMatch(/Tests +1 passed/);
});
