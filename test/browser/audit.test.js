import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { buildObjects, USER_FUNCTIONS } from "../audit/fixtures.js";
import { describeInBrowser } from "../support/browser.js";
import { ISOLATED } from "../support/server.js";
import { workspace } from "../support/toolchain.js";
import { site } from "./site.js";

const ws = workspace();

describeInBrowser("auditing", () => {
  test("a page fetches it only for an auditor, whose wrappers serve every thread", async () => {
    await buildObjects(ws);
    const { evaluate, requests } = await site(ws, { headers: ISOLATED });
    const auditing = () => requests.filter((url) => /\/(audit|debug-worker)[^/]*$/.test(url));
    await evaluate(async () => {
      const linker = await rtld.createLinker({ threads: true });
      for (const each of [await linker.spawnThread(), await rtld.createSandbox()])
        await each.dlopen("/one.so");
    });
    const worker = readFileSync(new URL("../../dist/browser/worker.js", import.meta.url), "utf8");
    expect(worker).not.toContain("la_objopen");
    expect(auditing()).toEqual([]);

    const results = await evaluate(async (functions) => {
      const audit = {
        objsearch: ({ name }) => (name === "alias.so" ? "user.so" : undefined),
        symbind: ({ name, target }) => (name === "swap_mine" ? (value) => target(value) + 100 : undefined),
      };
      const imports = { env: { note() {} } };
      const linker = await rtld.createLinker({ audit, imports, libraryPath: ["/"], threads: true });
      const thread = await linker.spawnThread();
      const handle = await thread.dlopen("alias.so");
      const [here, there] = [linker.bind(handle, functions), await thread.bind(handle, functions)];
      return [here.call_swap(1), await there.call_swap(2), await there.call_swap(0), here.call_swap(0)];
    }, USER_FUNCTIONS);
    expect(results).toEqual([100, 100, 102, 101]);
    expect(auditing()).toContain("/pkg/audit.wasm");
  });
});
