import { beforeAll, describe, expect, test } from "vitest";
import { describeInBrowser } from "../support/browser.js";
import { generateObject } from "../support/generate.js";
import { ISOLATED, redirect } from "../support/server.js";
import { workspace } from "../support/toolchain.js";
import { site, siteInWorker } from "./site.js";

const ws = workspace();

describeInBrowser("a sandbox", () => {
  beforeAll(async () => {
    await ws.library(
      "plugins/guest.so",
      `#include <dlfcn.h>
       #include <stdio.h>
       #include <stdlib.h>
       int ask(const char *);
       static int count;
       int next(void) { return ++count; }
       int asks(void) { return ask("four") + 1; }
       int opens(const char *name) { return dlopen(name, RTLD_NOW) != 0; }
       int granted(void) { FILE *f = fopen("/note", "r"); return (f ? getc(f) : 0) + (getenv("A") ? 1000 : 0); }
       int flood(void) { for (int i = 0; i < 20000; i++) printf("%d\\n", i); return 0; }
       int spin(void) { for (volatile int n;;) n++; }
       int scribble(void) { __builtin_memset((void *)16, 0xff, __builtin_wasm_memory_size(0) * 65536 - 16); return 1; }`,
      { libc: true },
    );
    await ws.library(
      "plugins/stuck.so",
      "__attribute__((constructor)) static void init(void) { for (volatile int n;;) n++; }",
    );
    await ws.library(
      "plugins/parting.so",
      "void bye(void); __attribute__((destructor)) static void fini(void) { bye(); }",
    );
    for (const name of ["plugins/friend.so", "plugins-secret/x.so", "secret.so"])
      ws.write(name, generateObject({ functions: { value: 1 } }));
    ws.write("plugins/greedy.so", generateObject({ memory: 32 << 20 }));
    ws.write("plugins/needy.so", generateObject({ needed: ["$ORIGIN/../secret.so"] }));
  });

  describe.each([
    ["a page", site, {}],
    ["an isolated page without JSPI", site, { headers: ISOLATED, jspi: false }],
    ["a worker", siteInWorker, {}],
  ])("of %s", (_, open, options) => {
    /** Gives the page `boxed(options)`, which makes a sandbox with guest.so open. */
    async function prepare() {
      const made = await open(ws, { ...options, routes: { "/plugins/away.so": redirect("/secret.so") } });
      await made.evaluate(() => {
        const ofText = { parameters: ["string"], result: "i32" };
        const ask = rtld.hostFunction(ofText, async (text) => text.length);
        globalThis.boxed = async (options) => {
          const box = await rtld.createSandbox({ imports: { env: { ask } }, ...options });
          const handle = await box.dlopen("/plugins/guest.so");
          const opens = await box.dlsym(handle, "opens", ofText);
          return { box, handle, opens, call: (name) => callRemote(box, handle, name) };
        };
      });
      return made;
    }

    test("has only the functions, files and variables that it is given", async () => {
      const { evaluate } = await prepare();
      const seen = await evaluate(async () => {
        const [bare, given] = [await boxed(), await boxed({ fs: { "/note": "\x07" }, env: { A: "1" } })];
        return [await bare.call("asks"), await bare.call("granted"), await given.call("granted")];
      });
      expect(seen).toEqual([5, 0, 1007]);
    });

    test("lets a destructor call the host", async () => {
      const { evaluate } = await prepare();
      const calls = await evaluate(async () => {
        let calls = 0;
        const box = await rtld.createSandbox({ imports: { env: { bye: () => void calls++ } } });
        await box.dlclose(await box.dlopen("/plugins/parting.so"));
        return calls;
      });
      expect(calls).toBe(1);
    });

    test("delivers a flood of output whole, and before the call's result", async () => {
      const { evaluate } = await prepare();
      const text = await evaluate(async () => {
        const parts = [];
        await (await boxed({ stdout: (bytes) => parts.push(bytes) })).call("flood");
        return new Blob(parts).text();
      });
      expect(text === Array.from({ length: 20_000 }, (_, line) => `${line}\n`).join("")).toBe(true);
    });

    test("asks the server for nothing outside the allowed places", async () => {
      const { evaluate, requests } = await prepare();
      const seen = await evaluate(async () => {
        const { box, opens } = await boxed({ allow: ["/plugins"] });
        const steps = ["/../", "/%2e%2e/", "/..%2f", "/%252e%252e/", "\\..\\", "/..;/"];
        const names = [
          ...steps.map((step) => `/plugins${step}secret.so`),
          "/plugins-secret/x.so",
          "/plugins/away.so",
        ];
        const opened = [];
        for (const name of [...names, "/plugins/friend.so"]) if (await opens(name)) opened.push(name);
        return [opened, (await failure(box.dlopen("/plugins/needy.so"))).code];
      });
      expect(seen).toEqual([["/plugins/friend.so"], "DENIED"]);
      expect(requests.filter((path) => path.includes("secret"))).toEqual([]);
    });

    test("ends an endless loop, in a constructor too", async () => {
      const { evaluate } = await prepare();
      const codes = await evaluate(async () => {
        const [one, other] = [await boxed({ timeout: 3000 }), await boxed({ timeout: 3000 })];
        const stuck = await Promise.all([
          failure(one.call("spin")),
          failure(other.box.dlopen("/plugins/stuck.so")),
        ]);
        return [...stuck, await failure(one.call("next"))].map(({ code }) => code);
      });
      expect(codes).toEqual(["TIMEOUT", "TIMEOUT", "TIMEOUT"]);
    });

    test("keeps its linker and its neighbour whole when a plugin overwrites its memory", async () => {
      const { evaluate } = await prepare();
      const seen = await evaluate(async () => {
        const [wild, calm] = [await boxed(), await boxed()];
        await calm.call("next");
        await wild.call("scribble");
        const friend = await wild.box.dlopen("/plugins/friend.so");
        const { name } = await wild.box.dlinfo(wild.handle, rtld.RTLD_DI_LINKMAP);
        return [await calm.call("next"), await callRemote(wild.box, friend, "value"), name];
      });
      expect(seen).toEqual([2, 1, expect.stringMatching(/\/plugins\/guest\.so$/)]);
    });

    test("checks limits and integrity, and stays usable", async () => {
      const { evaluate } = await prepare();
      const seen = await evaluate(async () => {
        const integrity = {
          "friend.so": `sha256-${"A".repeat(43)}=`,
          "guest.so": "unchecked",
          "greedy.so": "unchecked",
        };
        const { box, call } = await boxed({ limits: { memory: 16 << 20 }, integrity });
        const codeOf = async (name) => (await failure(box.dlopen(`/plugins/${name}`))).code;
        return [await codeOf("greedy.so"), await codeOf("friend.so"), await call("next")];
      });
      expect(seen).toEqual(["LIMIT", "DENIED", 1]);
    });
  });
});
