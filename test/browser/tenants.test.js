import { beforeAll, describe, expect, test } from "vitest";
import { describeInBrowser } from "../support/browser.js";
import { ISOLATED, script } from "../support/server.js";
import { workspace } from "../support/toolchain.js";
import { buildLoops, expectedOf, PLACES, runTrials, trialsOf } from "../tenants/loops.js";
import { site } from "./site.js";

const ws = workspace();
const routes = { "/trials.js": script(`globalThis.runTrials = ${runTrials}`) };

describeInBrowser("tenants", () => {
  beforeAll(async () => {
    await buildLoops(ws);
    await ws.library(
      "libasking.so",
      `int ask(void), count;
       int next(void) { return ++count; }
       int asks(void) { return ask() + 1; }
       void later(void) { ask(); for (volatile int i = 0;; i++) {} }`,
    );
  });

  describe.each([
    ["a page", {}],
    ["an isolated page without JSPI", { headers: ISOLATED, jspi: false }],
  ])("on %s", (_, options) => {
    test("an endless loop stops wherever it is", async () => {
      const { page, evaluate } = await site(ws, { ...options, routes });
      await page.addScriptTag({ url: "/trials.js" });
      // A page's own thread may not wait, and without JSPI it cannot fetch for a guest either.
      const places = PLACES.filter(({ shared, call }) => !shared && call !== "opening");
      const trials = trialsOf(options.jspi === false ? 5 : 4, ["linker", "caller", "pool", "own"], places);
      expect(await evaluate((trials) => globalThis.runTrials(rtld, ".", trials), trials)).toEqual(
        expectedOf(trials),
      );
    });

    test("a sandbox on the page's own thread can be reset and forked, and starts no worker", async () => {
      const { evaluate, requests } = await site(ws, options);
      const seen = await evaluate(async () => {
        const box = await rtld.createSandbox({ worker: false, imports: { env: { ask: () => 1 } } });
        const handle = await box.dlopen("./libasking.so");
        await box.checkpoint();
        const fork = await box.fork({ imports: { env: { ask: () => 6 } } });
        const first = [await callRemote(box, handle, "next"), await callRemote(box, handle, "next")];
        await box.reset();
        return [
          ...first,
          await callRemote(box, handle, "next"),
          await callRemote(fork, handle.value, "asks"),
        ];
      });
      expect(seen).toEqual([1, 2, 1, 7]);
      expect(requests.filter((url) => /\/worker\.js$/.test(url))).toEqual([]);
    });
  });

  test.each(["pool", "caller"])(
    "with JSPI, neighbours in a %s go on while a guest awaits its host",
    async (place) => {
      const { evaluate } = await site(ws, { headers: ISOLATED });
      const seen = await evaluate(async (place) => {
        const worker = place === "pool" && rtld.createWorkerPool({ size: 1 });
        // The answer comes from the neighbour, so it would never come if the waiting guest held the thread.
        const ask = () => callRemote(neighbour, handle.value, "next");
        const box = await rtld.createSandbox({ worker, imports: { env: { ask } }, limits: { time: 100 } });
        const handle = await box.dlopen("./libasking.so");
        await box.checkpoint();
        const neighbour = await box.fork();
        const later = await box.dlsym(handle, "later", { parameters: [], result: "void" });
        return [
          await callRemote(box, handle, "asks"),
          (await failure(later())).code,
          await callRemote(box, handle, "asks"),
        ];
      }, place);
      expect(seen).toEqual([2, "TIMEOUT", 4]);
    },
  );

  test("a signal wakes a suspended guest, on a page that is not isolated", async () => {
    const { evaluate } = await site(ws);
    const seen = await evaluate(async () => {
      const controller = new AbortController();
      const ask = () => new Promise(() => controller.abort());
      const box = await rtld.createSandbox({ imports: { env: { ask } } });
      const handle = await box.dlopen("./libasking.so");
      const asks = await box.dlsym(handle, "asks", INT);
      return (await failure(asks.with({ signal: controller.signal })())).name;
    });
    expect(seen).toBe("AbortError");
  });

  test("calls that overlap each have their own fuel, and a call uses as much as in Node", async () => {
    const { evaluate } = await site(ws);
    const work = async (rtld, file) => {
      const linker = await rtld.createLinker({
        limits: { fuel: 100_000 },
        imports: { env: { ask: async () => 1 } },
      });
      const handle = await linker.dlopen(file);
      const later = linker.dlsym(handle, "later", { parameters: [], result: "void", async: true });
      const codes = await Promise.all([later(), later()].map((call) => call.catch(({ code }) => code)));
      return { codes, fuel: linker.usage().fuel };
    };
    const { codes, fuel } = await evaluate(`(${work})(rtld, "./libasking.so")`);
    expect(codes).toEqual(["LIMIT", "LIMIT"]);
    const { createLinker } = await import("wasm-rtld");
    const linker = await createLinker({ limits: { fuel: 100_000 }, imports: { env: { ask: () => 1 } } });
    const later = linker.dlsym(await linker.dlopen(ws.path("libasking.so")), "later", {
      parameters: [],
      result: "void",
    });
    for (let call = 0; call < 2; call++) expect(later).toThrow("limits.fuel");
    expect(fuel).toBe(linker.usage().fuel);
  });
});
