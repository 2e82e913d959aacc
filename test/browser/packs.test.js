import { readFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { describeInBrowser } from "../support/browser.js";
import { workspace } from "../support/toolchain.js";
import { site } from "./site.js";

const ws = workspace();

describeInBrowser("installing a plugin", () => {
  beforeAll(async () => {
    ws.write("plugin.tar", readFileSync(new URL("../packs/version-1.tar", import.meta.url)));
    await ws.library("geo.so", "namespace geo { int sides() { return 4; } }", { cxx: true });
  });

  test("a pack opens from a URL, a Response and a File, in the page and in a sandbox", async () => {
    const { evaluate } = await site(ws);
    const answers = await evaluate(async () => {
      const answers = [];
      for (const linker of [await rtld.createLinker(), await rtld.createSandbox()]) {
        const file = new File([await (await fetch("plugin.tar")).blob()], "my plugin #1.tar");
        for (const source of ["./plugin.tar", await fetch("plugin.tar"), file])
          answers.push(await callRemote(linker, await linker.dlopen(source), "answer"));
      }
      return answers;
    });
    expect(answers).toEqual(Array(6).fill(42));
  });

  test("dlsym takes a C++ name as soon as the object is open", async () => {
    const { evaluate } = await site(ws);
    const sides = await evaluate(async () => {
      const linker = await rtld.createLinker();
      return call(linker, await linker.dlopen("./geo.so"), "geo::sides()");
    });
    expect(sides).toBe(4);
  });
});
