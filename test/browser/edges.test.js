// What only a page meets: blob: URLs, a process that ends during a download, and the engine's supply of memories.
import { expect, test } from "vitest";
import { describeInBrowser } from "../support/browser.js";
import { ISOLATED } from "../support/server.js";
import { workspace } from "../support/toolchain.js";
import { PLACES, site } from "./site.js";

const ws = workspace();

describeInBrowser("a blob: URL", () => {
  test.each(PLACES)("loads in %s, though nothing lies at its $ORIGIN", async (_, open) => {
    const source = '#include <stdlib.h>\nconst char *text = "42"; int value(void) { return atoi(text); }';
    await ws.library("plugin.so", source, { libc: true, runpath: "$ORIGIN" });
    const { evaluate } = await open(ws);
    const values = await evaluate(async () => {
      const url = URL.createObjectURL(await (await fetch("/plugin.so")).blob());
      const [linker, sandbox] = [await rtld.createLinker(), await rtld.createSandbox()];
      const values = {
        linker: call(linker, await linker.dlopen(url), "value"),
        sandbox: await callRemote(sandbox, await sandbox.dlopen(url), "value"),
      };
      URL.revokeObjectURL(url);
      return { ...values, revoked: (await failure((await rtld.createLinker()).dlopen(url))).code };
    });
    expect(values).toEqual({ linker: 42, sandbox: 42, revoked: "NOT_FOUND" });
  });
});

describeInBrowser("a stalled download", () => {
  test.each([
    ["linker", "dlopen"],
    ["linker", "prefetch"],
    ["linker", "Response"],
    ["thread", "dlopen"],
    ["sandbox", "Response"],
    ["sandbox on this thread", "dlopen"],
  ])("ends when the %s is disposed of: %s", async (route, load) => {
    let dropped;
    const stall = (response) => {
      dropped = new Promise((resolve) => response.on("close", resolve));
      response.writeHead(200, { "content-length": 1 << 20 }).write(Buffer.alloc(4096));
    };
    const { evaluate } = await site(ws, { routes: { "/slow.so": stall }, headers: ISOLATED });
    const outcome = await evaluate(
      async ({ route, load }) => {
        const owner = await (route.startsWith("sandbox")
          ? rtld.createSandbox({ worker: route === "sandbox" })
          : rtld.createLinker({ threads: route === "thread" }));
        const linker = route === "thread" ? await owner.spawnThread() : owner;
        const options = { onProgress: () => setTimeout(() => owner[Symbol.dispose]()) };
        if (load === "prefetch") return failure(linker.prefetch("/slow.so", options));
        return failure(
          linker.dlopen(load === "Response" ? await fetch("/slow.so") : "/slow.so", undefined, options),
        );
      },
      { route, load },
    );
    expect(outcome).toMatchObject({ name: "DlError", code: "BAD_HANDLE" });
    await dropped;
  });
});

describeInBrowser("a page that has no room for another linker", () => {
  test("says so, and makes one again once others have been dropped", async () => {
    const { evaluate } = await site(ws);
    const refusal = await evaluate(() => {
      globalThis.linkers = [];
      return failure(async () => {
        while (linkers.length < 5000) linkers.push(await rtld.createLinker());
      });
    });
    expect(refusal).toMatchObject({ code: "LIMIT", message: expect.stringMatching(/no room for another/) });
    const objects = await evaluate(async () => {
      linkers.length = 0;
      return (await rtld.createLinker()).usage().objects;
    });
    expect(objects).toBeTypeOf("number");
  });
});
