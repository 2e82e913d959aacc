import { beforeAll, describe, expect, test } from "vitest";
import * as onNode from "wasm-rtld";
import { describeInBrowser } from "../support/browser.js";
import { generateObject } from "../support/generate.js";
import { CSP, html, reply } from "../support/server.js";
import { workspace } from "../support/toolchain.js";
import { PLACES, site, siteInWorker } from "./site.js";

const ws = workspace();

describeInBrowser("loading", () => {
  beforeAll(async () => {
    await ws.library("plugins/deps/libbase.so", "int base(void) { return 40; }");
    await ws.library("plugins/libtop.so", "int base(void); int top(void) { return base() + 2; }", {
      needs: ["plugins/deps/libbase.so"],
      runpath: "$ORIGIN/deps",
    });
    await ws.program(
      "hello.wasm",
      `#include <stdio.h>
       int main(int argc, char **argv) { printf("hello %s\\n100%%s", argv[1]); fputs("oops\\n", stderr); return 7; }`,
    );
  });

  describe.each(PLACES)("in %s", (_, open) => {
    test("search paths and $ORIGIN are URLs", async () => {
      const { evaluate, origin } = await open(ws);
      const seen = await evaluate(async () => {
        const linker = await rtld.createLinker({ libraryPath: ["nowhere/", new URL("plugins", origin)] });
        const top = await linker.dlopen("libtop.so");
        return {
          isolated: crossOriginIsolated,
          value: call(linker, top, "top"),
          origin: linker.dlinfo(top, rtld.RTLD_DI_ORIGIN),
          dependency: linker.dlinfo(top, rtld.RTLD_DI_LINKMAP).next.name,
          paths: linker.dlinfo(top, rtld.RTLD_DI_SERINFO).map(({ name }) => new URL(name, origin).href),
          same: top === (await linker.dlopen("./plugins/../plugins/libtop.so")),
        };
      });
      expect(seen).toEqual({
        isolated: false,
        value: 42,
        origin: `${origin}/plugins`,
        dependency: `${origin}/plugins/deps/libbase.so`,
        paths: ["nowhere", "plugins", "plugins/deps", "pkg/lib"].map((path) => `${origin}/${path}`),
        same: true,
      });
    });

    test("a program finds the package's libc, and writes lines to the console", async () => {
      const { evaluate } = await open(ws);
      const seen = await evaluate(async () => {
        const lines = [];
        for (const level of ["log", "error"]) console[level] = (_, line) => lines.push(`${level}: ${line}`);
        const linker = await rtld.createLinker({ program: "./hello.wasm", args: ["hello", "wörld"] });
        return { status: await linker.run(), lines: lines.sort() };
      });
      expect(seen).toEqual({ status: 7, lines: ["error: oops", "log: 100%s", "log: hello wörld"] });
    });
  });

  test.each([
    ["a b.so", "a%20b.so"],
    ["größe.so", "gr%C3%B6%C3%9Fe.so"],
    ["c#.so", "c%23.so"],
    ["100%.so", "100%25.so"],
    ["a%41.so", "a%2541.so"],
  ])("a file may be called %s", async (name, escaped) => {
    ws.write(`odd dir#1/${name}`, generateObject({ functions: { base: 5 } }));
    ws.write("odd dir#1/user.so", generateObject({ needed: [name], functions: { use: { call: "base" } } }));
    const { evaluate } = await site(ws);
    const seen = await evaluate(
      async ([name, escaped]) => {
        const linker = await rtld.createLinker({ libraryPath: ["odd dir#1"] });
        const value = call(linker, await linker.dlopen("user.so"), "use");
        const byUrl = await linker.dlopen(new URL(`odd%20dir%231/${escaped}`, origin));
        return [value, byUrl === (await linker.dlopen(name)), linker.usage().objects];
      },
      [name, escaped],
    );
    expect(seen).toEqual([5, true, 2]);
  });

  test("a location may have a query, or be a blob: or data: URL", async () => {
    const { evaluate, origin } = await site(ws);
    const seen = await evaluate(async () => {
      const linker = await rtld.createLinker();
      const top = await linker.dlopen("./plugins/libtop.so?key=a/b");
      const bytes = await (await fetch("plugins/deps/libbase.so")).bytes();
      const urls = [
        URL.createObjectURL(new Blob([bytes])),
        `data:application/wasm;base64,${bytes.toBase64()}`,
      ];
      const others = await Promise.all(urls.map((url) => linker.dlopen(url)));
      return [linker.dlinfo(top, rtld.RTLD_DI_ORIGIN), ...others.map((each) => call(linker, each, "base"))];
    });
    expect(seen).toEqual([`${origin}/plugins`, 40, 40]);
  });

  test("the entry is two scripts, and fetches workers, integrity and fs only when they are used", async () => {
    const { evaluate, requests } = await site(ws);
    const fromPackage = () => requests.splice(0).filter((path) => path.startsWith("/pkg/"));
    await evaluate(async () => void (await (await rtld.createLinker()).dlopen("./plugins/libtop.so")));
    expect(fromPackage()).toEqual([
      "/pkg/browser/index.js",
      expect.stringMatching(/\.js$/),
      "/pkg/core.wasm",
    ]);

    const refused = await evaluate(async () => {
      const linker = await rtld.createLinker({ integrity: { "libbase.so": "sha256-AAAA" } });
      return failure(linker.dlopen("./plugins/libtop.so"));
    });
    expect(refused).toMatchObject({ code: "DENIED", message: expect.stringContaining("integrity") });
    expect(fromPackage()).toEqual([expect.stringContaining("integrity"), expect.stringContaining("sha2")]);
  });

  test("a core.wasm that is not served is named", async () => {
    const { evaluate, origin } = await site(ws, { routes: { "/pkg/core.wasm": html("<p>An app</p>") } });
    expect(await evaluate(() => failure(rtld.createLinker()))).toMatchObject({
      code: "NOT_FOUND",
      message: expect.stringContaining(`${origin}/pkg/core.wasm`),
    });
  });

  describe("where compiling is forbidden", () => {
    /** Only the worker that compiles for the page is allowed to. */
    const forbidding = () =>
      site(ws, {
        headers: { "content-security-policy": "script-src 'self'" },
        routes: {
          "/compiler.js": reply(
            200,
            { ...CSP, "content-type": "text/javascript" },
            "onmessage = ({ data }) => postMessage(data.map((bytes) => new WebAssembly.Module(bytes)));",
          ),
        },
      });

    test("the error names the remedies", async () => {
      const { evaluate } = await forbidding();
      expect(await evaluate(() => failure(rtld.createLinker()))).toMatchObject({
        code: "UNSUPPORTED",
        message: expect.stringMatching(/wasm-unsafe-eval.*`core`.*\{ bytes, module \}/),
      });
    });

    test("precompiled modules run a program with libc, and plugins", async () => {
      const { evaluate } = await forbidding();
      const seen = await evaluate(async () => {
        const urls = ["/pkg/core.wasm", "/pkg/lib/libc.so", "/hello.wasm", "/plugins/deps/libbase.so"];
        const bytes = await Promise.all(urls.map(async (url) => (await fetch(url)).bytes()));
        const compiler = new Worker("/compiler.js");
        compiler.postMessage(bytes);
        const { data: modules } = await new Promise((onmessage) => Object.assign(compiler, { onmessage }));
        const file = (index) => ({ bytes: bytes[index], module: modules[index] });
        let output = "";
        const linker = await rtld.createLinker({
          core: modules[0],
          files: { "/lib/libc.so": file(1), "/lib/hello": file(2), "/lib/libbase.so": file(3) },
          libraryPath: ["/lib"],
          program: "/lib/hello",
          args: ["hello", "there"],
          stdout: (part) => {
            output += new TextDecoder().decode(part);
          },
        });
        return {
          value: call(linker, linker.dlopenSync("libbase.so"), "base"),
          uncompiled: (await failure(linker.dlopen("/plugins/libtop.so"))).code,
          status: await linker.run(),
          output,
        };
      });
      expect(seen).toEqual({ value: 40, uncompiled: "UNSUPPORTED", status: 7, output: "hello there\n100%s" });
    });
  });

  describe("an object over 8 MB", () => {
    beforeAll(() =>
      ws.library(
        "big.so",
        `char bulk[9 << 20] = { 1, [(9 << 20) - 1] = 6 };
         int last(void) { return bulk[sizeof bulk - 1]; }`,
      ),
    );

    test("loads on a page, though not synchronously", async () => {
      expect(ws.bytes("big.so").length).toBeGreaterThan(8 << 20);
      const { evaluate } = await site(ws);
      const seen = await evaluate(async () => {
        const linker = await rtld.createLinker();
        await linker.prefetch("./big.so");
        const uncompiled = await failure(() => linker.dlopenSync("./big.so"));
        const big = await linker.dlopen("./big.so");
        return [uncompiled, call(linker, big, "last"), linker.dlopenSync("./big.so") === big];
      });
      const refusal = { code: "WOULD_BLOCK", message: expect.stringContaining("await dlopen()") };
      expect(seen).toMatchObject([refusal, 6, true]);
    });

    test("loads synchronously in a worker", async () => {
      const { evaluate } = await siteInWorker(ws);
      const value = await evaluate(async () => {
        const linker = await rtld.createLinker();
        return call(linker, linker.dlopenSync("./big.so"), "last");
      });
      expect(value).toBe(6);
    });
  });

  test("the entry exports what Node's does", async () => {
    const { evaluate } = await site(ws);
    expect(await evaluate(() => Object.keys(rtld).sort())).toEqual(Object.keys(onNode).sort());
  });
});
