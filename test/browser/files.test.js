import { readFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { buildGuest, hasLinux, linuxReference, RANDOM_CALLS, SIGNATURES } from "../files/support.js";
import { describeInBrowser } from "../support/browser.js";
import { workspace } from "../support/toolchain.js";
import { site } from "./site.js";

const ws = workspace();

describeInBrowser("the origin's private file system", () => {
  beforeAll(() => buildGuest(ws));

  test.each(["createLinker", "createSandbox"])(
    "keeps a plugin's file over a reload, under %s",
    async (create) => {
      const { evaluate, page, requests } = await site(ws);
      const visit = async ([create, signatures, text]) => {
        const mounts = { "/data": { directory: await navigator.storage.getDirectory() } };
        const host = await rtld[create]({ mounts, imports: { env: { ask() {} } } });
        const c = await host.bind(await host.dlopen("./guest.so"), signatures);
        const found = [await c.get("/data/saves/game"), await host.fs.readdir("/data", { recursive: true })];
        await c.make("/data/saves");
        await c.put("/data/saves/next", text);
        await c.move("/data/saves/next", "/data/saves/game");
        // A sandbox answers only when its files are stored.
        await (host.terminate ?? host.fs.flush)();
        return found;
      };
      expect(await evaluate(visit, [create, SIGNATURES, "level 1"])).toEqual(["errno 44", []]);
      for (const level of [1, 2]) {
        await page.reload();
        const found = await evaluate(visit, [create, SIGNATURES, `level ${level + 1}`]);
        expect(found).toEqual([`level ${level}`, ["saves", "saves/game"]]);
      }
      const modules = new Set(requests.filter((url) => url.endsWith(".wasm")));
      expect(modules).toEqual(new Set(["/pkg/core.wasm", "/pkg/lib/libc.so.wasm"]));
    },
  );

  test.skipIf(!hasLinux)("agrees with Linux under random calls, and stores what they leave", async () => {
    await ws.program("random.wasm", readFileSync(RANDOM_CALLS, "utf8"));
    const args = ["2", "3000", "0"];
    const { output, written, stored } = await (await site(ws)).evaluate(async (args) => {
      const mounts = { "/m": { directory: await navigator.storage.getDirectory() } };
      const everything = ({ fs }) =>
        fs
          .readdir("/m", { recursive: true })
          .map((name) => (fs.stat(`/m/${name}`).isFile() ? `${name} ${fs.readFile(`/m/${name}`)}` : name));
      let output = "";
      const stdout = (bytes) => (output += new TextDecoder().decode(bytes));
      const linker = await rtld.createLinker({
        program: "./random.wasm",
        args: ["random", "/m", ...args],
        mounts,
        stdout,
      });
      await linker.run();
      await linker.fs.flush();
      return { output, written: everything(linker), stored: everything(await rtld.createLinker({ mounts })) };
    }, args);
    expect(output.split("\n")).toEqual(linuxReference(ws)(args));
    expect(stored).toEqual(written);
  });
});
