// A project that has installed the package, and has no Vite configuration.
import { join } from "node:path";
import { build, createServer } from "vite";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { describeInBrowser, openPage } from "../support/browser.js";
import { install, pack } from "../support/package.js";
import { CSP, ISOLATED, serve } from "../support/server.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();

const MAIN = `
  import { createLinker, createSandbox } from "wasm-rtld";
  async function parseOn(linker) {
    const handle = await linker.dlopen("./libparse.so");
    return (await linker.dlsym(handle, "parse", { parameters: ["string"], result: "i32" }))("42");
  }
  const thread = async () => (await createLinker({ threads: true })).spawnThread();
  const linkers = [createLinker(), createSandbox({ fs: { "/a": "b" } }), thread()];
  Promise.all(linkers.map((linker) => linker.then(parseOn).catch(String))).then((results) => {
    document.body.innerHTML = "<output></output>";
    document.body.firstChild.textContent = results.join();
  });`;

const shownAt = async (url) => (await openPage(url)).locator("output").textContent();

describeInBrowser("with Vite, core.wasm, libc.so and the worker are found", () => {
  let root;

  beforeAll(async () => {
    root = await install(ws, (await pack(ws)).tarball);
    ws.write("project/index.html", '<!doctype html><script type="module" src="./main.js"></script>');
    ws.write("project/main.js", MAIN);
    const source = "int atoi(const char *); int parse(const char *text) { return atoi(text); }";
    await ws.library("project/public/libparse.so", source, { libc: true });
  });

  test("by the development server", async () => {
    const server = await createServer({
      root,
      logLevel: "silent",
      server: { host: "127.0.0.1", port: 0, headers: ISOLATED },
    });
    onTestFinished(() => server.close());
    await server.listen();
    expect(await shownAt(server.resolvedUrls.local[0])).toBe("42,42,42");
  });

  test("in a build, under the content security policy", async () => {
    await build({ root, logLevel: "silent" });
    const { origin } = await serve({ mounts: { "/": join(root, "dist") }, headers: { ...CSP, ...ISOLATED } });
    expect(await shownAt(origin)).toBe("42,42,42");
  });
});
