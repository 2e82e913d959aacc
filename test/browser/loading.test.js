import { beforeAll, describe, expect, test } from "vitest";
import * as onNode from "wasm-rtld";
import { describeInBrowser } from "../support/browser.js";
import { workspace } from "../support/toolchain.js";
import { PLACES, site } from "./site.js";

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

  test("the entry exports what Node's does", async () => {
    const { evaluate } = await site(ws);
    expect(await evaluate(() => Object.keys(rtld).sort())).toEqual(Object.keys(onNode).sort());
  });
});
