// The package as other tools resolve it.
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { beforeAll, expect, test } from "vitest";
import { install, link, pack, ROOT, shell } from "../../test/support/package.js";
import { workspace } from "../../test/support/toolchain.js";
import { VITES } from "./bundlers.js";

const ws = workspace();
const here = (path) => fileURLToPath(new URL(`node_modules/${path}`, import.meta.url));
let tarball;

beforeAll(async () => {
  ({ tarball } = await pack(ws));
});

/** Empty unless the command fails. */
const complaintOf = (command, cwd = ws.dir) =>
  shell(command, cwd).then(
    () => "",
    ({ stdout, stderr }) => `failed: ${stdout}${stderr}`,
  );

test("publint finds nothing", async () => {
  expect(await complaintOf(`"${here(".bin/publint")}" run --strict "${tarball}"`)).toBe("");
});

test("@arethetypeswrong/cli finds nothing", async () => {
  expect(
    await complaintOf(
      `"${here(".bin/attw")}" --profile esm-only --no-definitely-typed --exclude-entrypoints core.wasm toolchain.cmake meson.cross -- "${tarball}"`,
    ),
  ).toBe("");
});

test("TypeScript knows the imports, and each bundler's types take its plugin", async () => {
  const project = await install(ws, tarball);
  link(project, "vite", VITES["Vite 8"]);
  for (const name of ["esbuild", "@types/node"]) link(project, name);
  for (const name of ["rollup", "webpack"]) link(project, name, here(name));
  ws.write(
    "project/page.ts",
    `import { createLinker } from "wasm-rtld";
     import a from "./a.so";
     import b from "./b.c";
     import c from "./c.cpp";
     import start from "./d.c?prelink";
     export const text: string | null = (await start()).bind({ f: { parameters: [], result: "string" } }).f();
     // @ts-expect-error A prelinked object is no program.
     await start({ program: b });
     await (await createLinker({ program: b, preload: [c] })).dlopen(a);
     // @ts-expect-error It is no \`any\`.
     export const count: number = a;`,
  );
  ws.write(
    "project/configs.ts",
    `import esbuild from "wasm-rtld/esbuild";
     import rollup from "wasm-rtld/rollup";
     import vite from "wasm-rtld/vite";
     import webpack from "wasm-rtld/webpack";
     export const a: import("vite").UserConfig = { plugins: [vite({ trimLibc: true })] };
     export const b: import("rollup").RollupOptions = { plugins: [rollup()] };
     export const c: import("webpack").Configuration = { plugins: [webpack({ trimLibc: { keep: ["puts"] } })] };
     export const d: import("esbuild").BuildOptions = { plugins: [esbuild()] };
     // @ts-expect-error
     vite({ trim: true });`,
  );
  ws.write(
    "project/config.cts",
    'import rtld = require("wasm-rtld/webpack");\nexport = { plugins: [rtld({ trimLibc: true })] };',
  );
  const tsc = `"${join(ROOT, "node_modules/.bin/tsc")}" --strict --noEmit --target es2022`;
  expect(await complaintOf(`${tsc} --module preserve page.ts`, project)).toBe("");
  expect(
    await complaintOf(`${tsc} --module nodenext --skipLibCheck page.ts configs.ts config.cts`, project),
  ).toBe("");
});
