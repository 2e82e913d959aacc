// Loads that overlap, what a prefetch leaves behind, and engines that lack something.
import { beforeAll, describe, expect, test } from "vitest";
import { describeInBrowser } from "../support/browser.js";
import { generateObject } from "../support/generate.js";
import { reply, script } from "../support/server.js";
import { workspace } from "../support/toolchain.js";
import { PLACES, site } from "./site.js";

const ws = workspace();
const PLUGINS = Array.from({ length: 20 }, (_, index) => `plugin${index}.so`);

describeInBrowser("in a browser", () => {
  beforeAll(async () => {
    ws.write("lib/common.so", generateObject({ needed: ["libc.so"], functions: { common: 7 } }));
    const plugin = generateObject({
      needed: ["common.so", "libc.so"],
      functions: { get: { call: "common" } },
    });
    for (const name of PLUGINS) ws.write(`lib/${name}`, plugin);
    await ws.library(
      "lib/opener.so",
      "#include <dlfcn.h>\nconst char *attempt(const char *name) { return dlopen(name, RTLD_NOW) ? 0 : dlerror(); }",
    );
    ws.write("private/notes.txt", "password");
    ws.write("private/needy.so", generateObject({ needed: ["absent.so"] }));
  });

  describe.each(PLACES)("loads that overlap in %s", (_, open) => {
    test.each([[{}], [{ allow: [] }]])("fetch what they share once, with %j", async (options) => {
      const { evaluate, requests } = await open(ws);
      const values = await evaluate(
        async ([names, options]) => {
          const linker = await rtld.createLinker({ libraryPath: ["lib"], ...options });
          const handles = await Promise.all(names.map((name) => linker.dlopen(name)));
          return handles.map((handle) => call(linker, handle, "get"));
        },
        [PLUGINS, options],
      );
      expect(values).toEqual(PLUGINS.map(() => 7));
      expect(requests.filter((url) => /common|libc\.so/.test(url)).sort()).toEqual([
        "/lib/common.so",
        "/lib/libc.so",
        "/pkg/lib/libc.so.wasm",
      ]);
    });
  });

  test("one load's abort or failing callback does not fail the others", async () => {
    const slowly = (response) => {
      const bytes = ws.bytes("lib/common.so");
      response.write(bytes.subarray(0, 20));
      setTimeout(() => response.end(bytes.subarray(20)), 200);
    };
    const { evaluate, requests } = await site(ws, { routes: { "/lib/common.so": slowly } });
    const seen = await evaluate(async () => {
      const linker = await rtld.createLinker({ libraryPath: ["lib"] });
      const controller = new AbortController();
      const fail = () => {
        throw new Error("thrown");
      };
      const loads = [
        { signal: controller.signal, onProgress: () => controller.abort(new Error("aborted")) },
        { onProgress: fail },
        {},
      ].map((options) => linker.dlopen("common.so", undefined, options));
      return Promise.all(
        loads.map((load) =>
          load.then((handle) => call(linker, handle, "common")).catch((error) => error.message),
        ),
      );
    });
    expect(seen).toEqual(["aborted", "thrown", 7]);
    expect(requests.filter((url) => url.includes("common"))).toHaveLength(1);
  });

  test.each([404, 503])(
    "a file that gave %i is asked for again while an older load goes on",
    async (status) => {
      const { evaluate, routes } = await site(ws, { routes: { "/lib/stalled.so"() {} } });
      ws.write("lib/waits.so", generateObject({ needed: ["stalled.so", "/late.so"] }));
      const asked = new Promise((resolve) => {
        routes["/late.so"] = (response) => resolve(reply(status)(response));
      });
      await evaluate(async () => {
        globalThis.linker = await rtld.createLinker({ libraryPath: ["lib"] });
        linker.dlopen("waits.so").catch(() => {});
      });
      await asked;
      routes["/late.so"] = reply(200, {}, generateObject({ functions: { value: 3 } }));
      const load = () => evaluate(async () => call(linker, await linker.dlopen("/late.so"), "value"));
      await expect.poll(load).toBe(3);
    },
  );

  test.each(["notes.txt", "needy.so"])("a failed prefetch of %s leaves nothing for a guest", async (name) => {
    const { evaluate } = await site(ws);
    const answer = await evaluate(async (url) => {
      const linker = await rtld.createLinker({ allow: [] });
      const signature = { parameters: ["string"], result: "string" };
      const attempt = linker.dlsym(await linker.dlopen("/lib/opener.so"), "attempt", signature);
      await failure(linker.prefetch(url));
      return attempt(url);
    }, `/private/${name}`);
    expect(answer).toContain("outside the allowed places");
  });

  test("over 8 MB by an absolute URL is refused without waiting, and the linker lives", async () => {
    const padding = Buffer.concat([Buffer.of(0, 0x80, 0x80, 0xc0, 0x04), Buffer.alloc(9 << 20)]);
    ws.write("big.so", Buffer.concat([generateObject({ functions: { value: 6 } }), padding]));
    const { evaluate } = await site(ws);
    const seen = await evaluate(async () => {
      const [linker, url] = [await rtld.createLinker(), new URL("/big.so", origin)];
      await linker.prefetch(url);
      const refusals = [
        await failure(() => linker.dlopenSync(url)),
        await failure(() => linker.dlopenSync(url.href)),
      ];
      return [...refusals.map(({ code }) => code), call(linker, await linker.dlopen(url), "value")];
    });
    expect(seen).toEqual(["WOULD_BLOCK", "WOULD_BLOCK", 6]);
  });

  test("a service worker loads what it can wait for, and is told what it cannot do", async () => {
    const service = script(`
      import * as rtld from "/pkg/browser/index.js";
      const codeOf = (work) => Promise.try(work).then(() => "works", (error) => error.code ?? String(error));
      onmessage = async ({ source }) => {
        const linker = await rtld.createLinker({ libraryPath: ["lib"] });
        const open = () => linker.dlopenSync("plugin0.so");
        const seen = [await codeOf(open), await codeOf(() => linker.prefetch("plugin0.so")), await codeOf(open)];
        for (const options of [{ fs: {} }, { integrity: { "a.so": "sha256-A" } }, { threads: true }])
          seen.push(await codeOf(() => rtld.createLinker(options)));
        source.postMessage([...seen, await codeOf(rtld.createSandbox)]);
      };`);
    const { evaluate } = await site(ws, { routes: { "/service.js": service } });
    const seen = await evaluate(async () => {
      const { serviceWorker } = navigator;
      await serviceWorker.register("/service.js", { type: "module" });
      (await serviceWorker.ready).active.postMessage("go");
      return new Promise((resolve) => {
        serviceWorker.onmessage = ({ data }) => resolve(data);
      });
    });
    expect(seen).toEqual(["WOULD_BLOCK", "works", "works", ...Array(4).fill("UNSUPPORTED")]);
  });

  test("without Symbol.dispose, everything can still be disposed of", async () => {
    const older = script(`const { for: registered, iterator, asyncIterator, toStringTag } = Symbol;
      globalThis.Symbol = Object.assign(Symbol.bind(), { for: registered, iterator, asyncIterator, toStringTag });`);
    const { evaluate } = await site(ws, { routes: { "/engine.js": older } });
    const seen = await evaluate(async () => {
      const [linker, box] = [await rtld.createLinker({ libraryPath: ["lib"] }), await rtld.createSandbox()];
      const things = [await linker.dlopen("opener.so"), linker.callback(INT, () => 0), linker, box];
      for (const thing of things.slice(0, 2)) thing[Symbol.for("Symbol.dispose")]();
      const { objects, slots } = linker.usage();
      linker.dispose();
      await box[Symbol.for("Symbol.asyncDispose")]();
      const codes = [(await failure(linker.usage)).code, (await failure(box.usage)).code];
      return [things.some((thing) => "undefined" in thing), objects, slots, ...codes];
    });
    expect(seen).toEqual([false, 0, 0, "BAD_HANDLE", "BAD_HANDLE"]);
  });
});
