// The esbuild plugin beside esbuild's own loaders and other plugins.
import { execFileSync } from "node:child_process";
import { readdirSync, statSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import rtld from "wasm-rtld/esbuild";
import { bundleForNode } from "./support/esbuild.js";
import { workspace } from "./support/toolchain.js";

const ws = workspace();
let builds = 0;

async function bundle(source, plugins) {
  const outdir = ws.path(`out${++builds}`);
  const warnings = await bundleForNode(ws, source, outdir, { plugins });
  const libc = readdirSync(outdir).filter((file) => file.startsWith("libc-"));
  return {
    output: execFileSync(process.execPath, [`${outdir}/main.mjs`], { encoding: "utf8" }),
    warnings,
    isTrimmed: libc.some((file) => statSync(`${outdir}/${file}`).size < 100_000),
  };
}

const MAIN = `import { createLinker } from "wasm-rtld";
  import object from "generated";
  const linker = await createLinker();
  console.log(linker.dlsym(await linker.dlopen(object), "parse", { parameters: ["string"], result: "i32" })("42"));`;
const EXPORT = 'export { default } from "./libparse.so";';

/** A plugin that resolves "generated" to `target`, and loads it with `contents` if those are given. */
function generator(target, contents) {
  const calls = [];
  const setup = (build) => {
    calls.push("setup");
    build.onStart(() => void calls.push("start"));
    build.onResolve({ filter: /^generated$/ }, () => target);
    if (contents) build.onLoad({ filter: /generated/ }, () => ({ contents, resolveDir: ws.dir }));
  };
  return { calls, plugin: { name: "generator", setup } };
}

beforeAll(async () => {
  await ws.library("libparse.so", "int atoi(const char *); int parse(char *s) { return atoi(s); }", {
    libc: true,
  });
  ws.write("real.js", EXPORT);
});

test("a source that is imported as text is not compiled", async () => {
  ws.write("x.c", "not even C");
  const source = 'import text from "./x.c" with { type: "text" }; console.log(text);';
  expect((await bundle(source, [rtld()])).output).toBe("not even C\n");
});

const VIRTUAL = [{ path: "generated", namespace: "virtual" }, EXPORT];

test.each([
  ["a later plugin that loads a module", VIRTUAL, "later", true],
  ["an earlier plugin that resolves an import", [{ path: ws.path("real.js") }], "earlier", true],
  ["an earlier plugin that loads a module", VIRTUAL, "earlier", false],
])("beside trimLibc, %s starts once", async (_, what, place, isTrimmed) => {
  const { plugin, calls } = generator(...what);
  const own = rtld({ trimLibc: true });
  expect(await bundle(MAIN, place === "later" ? [own, plugin] : [plugin, own])).toEqual({
    output: "42\n",
    isTrimmed,
    warnings: isTrimmed ? [] : [expect.stringContaining("put wasm-rtld's plugin first")],
  });
  expect(calls).toEqual(["setup", "start"]);
});

test("a build fails if an earlier plugin adds an object that trimLibc could not see", async () => {
  const { plugin } = generator({ path: ws.write("generated.js", "export default 0;") }, EXPORT);
  await expect(bundle(MAIN, [plugin, rtld({ trimLibc: true })])).rejects.toThrow(
    /trimLibc missed .*libparse\.so/,
  );
});
