import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { exampleOf, GUIDE_TO_EXTENSIONS, PAGES, runExample } from "./support/manual.js";
import { install, link, pack, ROOT, shell } from "./support/package.js";
import { workspace } from "./support/toolchain.js";

const ws = workspace();

let names;
let project;

beforeAll(async () => {
  const packed = await pack(ws);
  names = packed.names;
  project = await install(ws, packed.tarball);
});

describe("the packed package", () => {
  test("has types, source maps and a licence, and nothing that only its developers need", () => {
    const wanted = ["LICENSE", "dist/core.wasm", "dist/lib/libc.so", "dist/lib/NOTICE", "include/dlfcn.h"];
    expect(names).toEqual(
      expect.arrayContaining([...wanted, "dist/types/host/entries/node.d.ts", "dist/node/index.js.map"]),
    );
    expect(names.filter((name) => !/^(dist|include|cmake|docs)\//.test(name))).toEqual([
      "CHANGELOG.md",
      "LICENSE",
      "README.md",
      "meson.cross",
      "package.json",
      "toolchain.cmake",
    ]);
  });

  test("has scripts in plain ASCII, which an engine keeps at a byte a character and HTML can hold", () => {
    const scripts = names.filter((name) => /^dist\/(browser\/|node\/(linker|worker)).*js$/.test(name));
    expect(scripts).toContain("dist/node/worker.mjs");
    const textOf = (name) => readFileSync(join(project, "node_modules/wasm-rtld", name), "utf8");
    expect(scripts.filter((name) => /[^\t\n -~]/.test(textOf(name)))).toEqual([]);
  });

  test("has libc++ and the libraries for threads, built", () => {
    const libraries = ["libc++.so", "libc++.a", "libpthread.so", "threads/libc.so", "threads/libpthread.so"];
    expect(names).toEqual(expect.arrayContaining(libraries.map((name) => `dist/lib/${name}`)));
  });

  test("has the text of each licence that covers its libraries", () => {
    const notice = readFileSync(join(project, "node_modules/wasm-rtld/dist/lib/NOTICE"), "utf8");
    for (const words of ["Rich Felker", "Nuxi", "Regents of the", "END OF TERMS", "LLVM Exceptions"])
      expect(notice).toContain(words);
  });

  test("runs a program from the command line", async () => {
    await ws.program(
      "project/hello.wasm",
      "#include <stdio.h>\nint main(int argc, char **argv) { puts(argv[1]); return 3; }",
    );
    await expect(shell("npx wasm-rtld run hello.wasm word", project)).rejects.toMatchObject({
      code: 3,
      stdout: "word\n",
      stderr: "",
    });
  });

  test("runs a plugin from strict TypeScript, in a sandbox too", async () => {
    await ws.library("project/libadd.so", "int add(int a, int b) { return a + b; }");
    ws.write(
      "project/host.ts",
      `import { createLinker, createSandbox, RTLD_DI_ORIGIN } from "wasm-rtld";
       const ADD = { parameters: ["i32", "i32"], result: "i32" } as const;
       const linker = await createLinker();
       const plugin = await linker.dlopen("./libadd.so");
       const origin: string = linker.dlinfo(plugin, RTLD_DI_ORIGIN);
       const sandbox = await createSandbox({ fs: { "/a": "b" }, integrity: { "libadd.so": "unchecked" } });
       const { add } = await sandbox.bind(await sandbox.dlopen("./libadd.so"), { add: ADD });
       const sum: number = await add(linker.bind(plugin, { add: ADD }).add(1, 2), 4);
       console.log(sum, origin);`,
    );
    await shell(
      `"${join(ROOT, "node_modules/.bin/tsc")}" --strict --module nodenext --target es2022 host.ts`,
      project,
    );
    expect((await shell("node host.js", project)).stdout).toBe(`7 ${project}\n`);
  });

  test("says how to get Clang, which it does not depend on", async () => {
    ws.write("project/empty.c", "");
    await expect(shell("npx wasm-rtld cc -shared empty.c", project)).rejects.toMatchObject({
      stderr: expect.stringMatching(/npm install.*@yowasp\/clang/),
    });
  });
});

describe("with Clang, the packed package", () => {
  beforeAll(() => link(project, "@yowasp/clang"));

  const pages = PAGES.filter((page) => page !== GUIDE_TO_EXTENSIONS && exampleOf(page));

  test("has examples in C and in C++", () => {
    expect(pages).toEqual(expect.arrayContaining(["README.md", "docs/cxx.md"]));
  });

  test.each(pages)("does what the example in %s shows", async (page) => {
    expect(await runExample(page, project)).toEqual({ stdout: exampleOf(page).output, stderr: "" });
  });
});
