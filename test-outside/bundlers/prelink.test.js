// Prelinked pages, built from the packed package by each bundler, under `default-src 'self'`.
import { readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { RTLD_DI_LINKMAP } from "wasm-rtld";
import { reply } from "../../test/support/server.js";
import { workspace } from "../../test/support/toolchain.js";
import { BUNDLERS, bundle, createProject, node } from "./bundlers.js";
import { GREETING, LATER, loadLater, writePrelinked } from "./prelinked.js";
import { visit } from "./site.js";

const ws = workspace();
let project;
let routes;

beforeAll(async () => {
  project = await createProject(ws);
  routes = { "/libgrep.so": reply(200, {}, readFileSync(await writePrelinked(ws))) };
});

test.each(Object.keys(BUNDLERS))(
  "%s builds a page of 25 KB, which then loads a plugin that calls regcomp",
  async (name) => {
    const out = await bundle(name, project, { entry: "src/prelinked.js" });
    const { result, page, missing, gzipped } = await visit(out, { routes });
    expect(result).toBe(GREETING);
    expect(missing).toEqual([]);
    console.log(`${name}: the prelinked page is ${gzipped()} bytes gzipped`);
    expect(gzipped()).toBeLessThanOrEqual(25_000);
    expect(await page.evaluate(loadLater, ["/libgrep.so", RTLD_DI_LINKMAP])).toEqual(LATER);
  },
);

test.each(["Vite 8", "Rollup", "webpack", "esbuild"])(
  "%s builds it for Node, with no need of the package",
  async (name) => {
    const out = ws.path(`node ${name}`);
    renameSync(await bundle(name, project, { entry: "src/prelinked-node.js", target: "node" }), out);
    writeFileSync(
      join(out, "package.json"),
      JSON.stringify({ type: name === "webpack" ? "commonjs" : "module" }),
    );
    const { stdout } = await node(ws.dir, join(out, "main.js"), ws.path("later/libgrep.so"));
    expect(JSON.parse(stdout)).toEqual(LATER);
  },
);

describe("a page with output and a host function", () => {
  let out;
  let module;
  beforeAll(async () => {
    out = await bundle("esbuild", project, { entry: "src/prelinked-host.js" });
    module = `/app/${readdirSync(out).find((name) => /^libtalk\.so-/.test(name))}`;
  });

  test("streams its modules, and gets none of the linker by importing hostFunction", async () => {
    const { result, gzipped } = await visit(out);
    expect(result).toEqual({ heard: ["constructed"], output: "Hello, page\n", streamed: 2 });
    expect(gzipped()).toBeLessThan(45_000);
  });

  test("fetches the linker for async calls, which overlap and wait for an earlier callback", async () => {
    const { page } = await visit(out);
    const results = await page.evaluate(() => {
      const wait = (x) => new Promise((resolve) => setTimeout(resolve, 1, x + 1));
      const callback = plugin.callback({ parameters: ["i32"], result: "i32" }, wait);
      const { twice } = plugin.bind({
        twice: { parameters: ["pointer", "i32"], result: "i32", async: true },
      });
      return Promise.all([twice(callback, 10), twice(callback, 20)]);
    });
    expect(results).toEqual([12, 22]);
  });

  test("works with a server that knows no type for .wasm", async () => {
    const untyped = (response, proceed) =>
      proceed(response.setHeader("content-type", "application/octet-stream"));
    expect((await visit(out, { routes: { [module]: untyped } })).result).toMatchObject({
      output: "Hello, page\n",
      streamed: 1,
    });
  });

  test.each([
    ["DENIED", "changed", (bytes) => reply(200, {}, Buffer.concat([bytes, Uint8Array.of(0, 1, 0)]))],
    ["NOT_FOUND", "missing", () => reply(404, {}, "")],
  ])("gets %s for a module that is %s", async (code, _, answer) => {
    const route = answer(readFileSync(join(out, module.replace("/app", ""))));
    expect((await visit(out, { routes: { [module]: route } })).result).toMatchObject({
      name: "DlError",
      code,
    });
  });
});

test("a page calls C++ by its names, before and after the takeover", async () => {
  const { result } = await visit(await bundle("esbuild", project, { entry: "src/prelinked-cxx.js" }));
  const answers = { area: 9, thrown: "std::domain_error: negative" };
  expect(result).toEqual({ before: answers, after: answers });
});
