// Prelinked pages, built from the packed package by each bundler, under `default-src 'self'`.
import { readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { reply } from "../../test/support/server.js";
import { workspace } from "../../test/support/toolchain.js";
import { bundle, createProject, node } from "./bundlers.js";
import { GREETING, LATER, writePrelinked } from "./prelinked.js";
import { visit } from "./site.js";

const ws = workspace();
let project;
let routes;

beforeAll(async () => {
  project = await createProject(ws);
  routes = { "/libgrep.so": reply(200, {}, readFileSync(await writePrelinked(ws))) };
});

describe.each(["Vite 8", "Vite 6", "Rollup", "webpack", "esbuild"])("%s", (name) => {
  test("builds a small page, into which a plugin that calls regcomp loads", async () => {
    const out = await bundle(name, project, { entry: "src/prelinked.js" });
    const first = await visit(out, { routes });
    expect(first.result).toBe(GREETING);
    expect(first.paths.filter((path) => !/\.js$/.test(path))).toHaveLength(2);
    console.log(`${name}: the prelinked page is ${first.gzipped()} bytes gzipped`);
    // Rollup leaves minifying to another plugin, but the player comes minified.
    expect(first.gzipped()).toBeLessThanOrEqual(25_000);

    const later = await visit(out, { routes, query: "?later" });
    expect(later.result).toEqual(LATER);
    expect(later.missing).toEqual(["/libgrep.so"]);
  });
});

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
    module = `/app/${readdirSync(out).find((name) => /^libtalk.*\.wasm$/.test(name))}`;
  });

  test("streams its modules, and gets none of the linker by importing hostFunction", async () => {
    const { result, gzipped } = await visit(out);
    expect(result).toEqual({ heard: ["constructed"], output: "Hello, page\n", streamed: 2 });
    expect(gzipped()).toBeLessThan(45_000);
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
