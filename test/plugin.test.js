// The build plugin, through esbuild and for Node. test-outside/bundlers has the other bundlers, and pages.
import { execFileSync } from "node:child_process";
import { readdirSync, rmSync, statSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { createLinker } from "wasm-rtld";
import rtld from "wasm-rtld/esbuild";
import { bundleForNode } from "./support/esbuild.js";
import { call, failure } from "./support/process.js";
import { workspace } from "./support/toolchain.js";

const ws = workspace();
let builds = 0;

/** The value of an import, from a bundle that has nothing else. */
const imported = (file, options) =>
  exported(`export { default } from ${JSON.stringify(`./${file}`)};`, options);

async function exported(source, options) {
  const outdir = ws.path(`out #${++builds}`);
  await bundleForNode(ws, source, outdir, { plugins: [rtld(options)] });
  const script = `console.log((await import(${JSON.stringify(pathToFileURL(`${outdir}/main.mjs`))})).default.href)`;
  return new URL(execFileSync(process.execPath, ["--input-type=module", "-e", script], { encoding: "utf8" }));
}

async function valueFrom(object, options) {
  const linker = await createLinker(options);
  return call(linker, await linker.dlopen(object), "value");
}

beforeAll(async () => {
  await ws.library("far/libdep.so", "int dep(void) { return 6; }");
  await ws.library("libneedy.so", "int dep(void); int value(void) { return dep(); }", {
    needs: ["far/libdep.so"],
  });
});

describe("the build plugin", () => {
  test("builds a source again only when something that it was built from changes", async () => {
    ws.write("my sources/a $b.h", "#define A 1");
    ws.write("my sources/b.h", "#define B 20");
    ws.write("my sources/a b.c", '#include "a $b.h"\nint more(void); int value(void) { return A + more(); }');
    ws.write("my sources/more.c", '#include "b.h"\nint more(void) { return B; }');
    const built = async () =>
      valueFrom(
        await imported("my sources/a b.c", { compile: { flags: ["my sources/more.c", "-nostdlib"] } }),
      );
    const cache = ws.path("node_modules/.cache/wasm-rtld");
    const times = () =>
      readdirSync(cache, { recursive: true }).map((name) => statSync(`${cache}/${name}`).mtimeMs);
    expect(await built()).toBe(21);
    const before = times();
    expect(await built()).toBe(21);
    expect(times()).toEqual(before);
    ws.write("my sources/a $b.h", "#define A 2");
    expect(await built()).toBe(22);
    ws.write("my sources/b.h", "#define B 30");
    expect(await built()).toBe(32);
  });

  const WITH_K = `#include <k.h>
    #if __has_include("local.h")
    #include "local.h"
    #endif
    int value(void) { return K; }`;
  test.each([
    ["a system header", ["-isystem", "inc"], "inc/k.h", "#define K 2"],
    ["a new header that hides another", ["-Inear", "-I", "inc"], "near/k.h", "#define K 2"],
    ["a header that it had asked about", ["-Iinc"], "inc/local.h", "#undef K\n#define K 2"],
    ["a response file", ["@outer.txt"], "inner.txt", "-Ifar"],
  ])("builds again for %s", async (_, flags, file, text) => {
    const files = {
      "k.c": WITH_K,
      "inc/k.h": "#define K 1",
      "far/k.h": "#define K 2",
      "outer.txt": "@inner.txt",
      "inner.txt": "-Iinc",
    };
    for (const [name, contents] of Object.entries(files)) ws.write(name, contents);
    onTestFinished(() => rmSync(ws.path(file)));
    const built = async () => valueFrom(await imported("k.c", { compile: { flags } }));
    expect(await built()).toBe(1);
    ws.write(file, text);
    expect(await built()).toBe(2);
  });

  test("builds again for a new header that hides one of the compiler's", async () => {
    ws.write("bits.c", "#include <limits.h>\nint value(void) { return CHAR_BIT; }");
    const built = async () => valueFrom(await imported("bits.c", { compile: { flags: ["-Imine"] } }));
    expect(await built()).toBe(8);
    ws.write("mine/limits.h", "#define CHAR_BIT 9");
    expect(await built()).toBe(9);
  });

  test("builds again for a file that a linker option names", async () => {
    ws.write("two.c", "int first, second;");
    for (const name of ["first", "second"]) {
      ws.write("names.map", `{ global: ${name}; local: *; };`);
      const object = await imported("two.c", { compile: { flags: ["-Wl,--version-script=names.map"] } });
      const linker = await createLinker();
      const handle = await linker.dlopen(object);
      expect(["first", "second"].filter((each) => linker.dlsym(handle, each))).toEqual([name]);
    }
  });

  test("keeps apart dependencies whose files would have one name, or libc's", async () => {
    const needed = ["x/util.c", "y/util.c", "画像.c", "音声.c", "c.c", "dl.c"];
    for (const [at, file] of needed.entries()) ws.write(file, `int part${at} = ${10 ** at};`);
    const parts = needed.map((_, at) => `part${at}`);
    ws.write(
      "sum.c",
      `int atoi(const char *); extern int ${parts}; char text[] = "1000000";
       int value(void) { return atoi(text) + ${parts.join(" + ")}; }`,
    );
    const compile = (source) => (source === "sum.c" ? { needed } : {});
    expect(await valueFrom(await imported("sum.c", { compile }))).toBe(1111111);

    const alike = (source) =>
      source === "sum.c" ? { needed: needed.slice(0, 2) } : { flags: ["-Wl,-soname,libu.so"] };
    await expect(imported("sum.c", { compile: alike })).rejects.toThrow(
      "x/util.c and y/util.c are both named libu.so",
    );
  });

  test("takes `new URL` for an import only where it is code, and fails at its line", async () => {
    const named = 'new URL("./libneedy.so", import.meta.url)';
    const text = await exported(
      `// ${named}\n/**\n * ${named}\n */ export default { href: 'about:${named}' };`,
    );
    expect(text.href).toBe(`about:${named}`);
    await expect(exported(`const quote = /"/;\nexport default ${named};`)).rejects.toThrow(
      /main\.js:2:.*libdep\.so \(needed by libneedy\.so\): not found/,
    );
  });

  test.each([
    ["generic.tsx", "const first = <T,>(all: T[]) => all[0];\nexport default NAMED;"],
    ["certain.ts", "const all = [2]; export default [all[0]! / 2, NAMED][1];"],
    ["text.jsx", "const view = () => <p>a/*b</p>;\nexport default NAMED;"],
    [
      "link.jsx",
      "const React = { createElement: (...all) => all[3] };\nexport default <p>See https://x {NAMED}</p>;",
    ],
    ["comment.ts", '// new URL("./libtop.so", import.meta.url)\n/* Here: */ export default NAMED;'],
  ])("finds `new URL` in %s, which is not JavaScript", async (name, source) => {
    // Taken for an import, it would fail the build.
    ws.write("libtop.so", "\0asm");
    ws.write(name, source.replace("NAMED", 'new URL("./libneedy.so", import.meta.url)'));
    expect(await valueFrom(await imported(name, { libraryPath: ["far"] }))).toBe(6);
  });

  test("finds a dependency along libraryPath, or leaves it to run time if it is external", async () => {
    await expect(imported("libneedy.so")).rejects.toThrow(/libdep\.so \(needed by libneedy\.so\): not found/);
    expect(await valueFrom(await imported("libneedy.so", { libraryPath: ["far"] }), { allow: [] })).toBe(6);
    const external = await imported("libneedy.so", { external: ["libdep.so"] });
    expect((await failure(valueFrom(external))).code).toBe("NOT_FOUND");
    expect(await valueFrom(external, { libraryPath: [ws.path("far")] })).toBe(6);
  });

  test("gives hashes that the linker agrees with, whatever the length of the last block", async () => {
    const original = ws.bytes("far/libdep.so");
    for (const remainder of [0, 55, 56, 63]) {
      const size = ((remainder - original.length - 2) & 63) + 64;
      const padding = [0, size, 0, ...new Uint8Array(size - 1)];
      ws.write("libpadded.so", Buffer.concat([original, Uint8Array.from(padding)]));
      const linker = await createLinker();
      expect(call(linker, await linker.dlopen(await imported("libpadded.so")), "dep")).toBe(6);
    }
  });

  test("fails on a file that is no object, and refuses options that it does not know", async () => {
    ws.write("libtext.so", "some text");
    await expect(imported("libtext.so")).rejects.toThrow(/libtext\.so: .*WebAssembly/);
    for (const options of [
      null,
      { trim: true },
      { trimLibc: "yes" },
      { libraryPath: "far" },
      { compile: { flags: "-O3" } },
    ])
      expect(() => rtld(options)).toThrow(expect.objectContaining({ code: "BAD_ARGUMENT" }));
  });
});

describe("a location from a bundler", () => {
  test("may be a data: URL, which does not fill a message", async () => {
    const urlOf = (name) =>
      new URL(`data:application/octet-stream;base64,${Buffer.from(ws.bytes(name)).toString("base64")}`);
    expect(await valueFrom(urlOf("libneedy.so"), { libraryPath: [ws.path("far")] })).toBe(6);
    expect((await failure(valueFrom(urlOf("libneedy.so")))).message).toMatch(
      /needed by \S*inline-\w{16}\.so/,
    );
  });

  test.each(["nonsense", "[]", "[null]", '[{"url":1}]', '[{"url":"a","needs":{"b":9}}]'])(
    "is refused if its list is %s",
    async (list) => {
      expect(
        (await failure(valueFrom(`${ws.path("libneedy.so")}#rtld=${encodeURIComponent(list)}`))).code,
      ).toBe("BAD_ARGUMENT");
    },
  );
});
