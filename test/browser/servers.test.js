// What real servers do.
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { describeInBrowser } from "../support/browser.js";
import { generateObject } from "../support/generate.js";
import { html, redirect, reply, serve } from "../support/server.js";
import { workspace } from "../support/toolchain.js";
import { site, siteInWorker } from "./site.js";

const ws = workspace();
const valued = (value, needed) => generateObject({ functions: { value }, needed });
const LARGE = generateObject({ functions: { value: 1 }, data: Object.fromEntries(names(2000)) });
const CORS = { "access-control-allow-origin": "*" };

function names(count) {
  return Array.from({ length: count }, (_, index) => [`variable${index}`, index]);
}

ws.write("second/lib.so", valued(2));
ws.write("moved/lib.so", valued({ call: "base" }, ["$ORIGIN/base.so"]));
ws.write("moved/base.so", generateObject({ functions: { base: 3 } }));

/** Sends half of a file, and gives a function that sends the rest. */
function sendHalf(response, then) {
  response.writeHead(200, { "content-length": LARGE.length });
  response.write(LARGE.subarray(0, LARGE.length >> 1), then);
  return () => response.end(LARGE.subarray(LARGE.length >> 1));
}

describeInBrowser("servers", () => {
  describe.each([
    ["a page's dlopen", site, "dlopen"],
    ["a worker's dlopenSync", siteInWorker, "dlopenSync"],
  ])("for %s", (_, open, method) => {
    /** Searches /first, which the route answers for, and then /second. */
    async function search(route, options = {}) {
      const made = await open(ws, { routes: { "/first/lib.so": route } });
      await made.evaluate(async (options) => {
        globalThis.linker = await rtld.createLinker({ libraryPath: ["/first", "/second"], ...options });
      }, options);
      const attempt = () =>
        made.evaluate(
          (method) =>
            failure(async () => {
              const handle = await linker[method]("lib.so");
              const value = call(linker, handle, "value");
              linker.dlclose(handle);
              return value;
            }),
          method,
        );
      return { ...made, attempt };
    }

    test.each([
      ["a wrong MIME type is ignored", reply(200, { "content-type": "text/html" }, valued(1)), 1],
      ["a compressed file loads", reply(200, { "content-encoding": "gzip" }, gzipSync(LARGE)), 1],
      ["a redirect moves $ORIGIN", redirect("/moved/lib.so"), 3],
      ["a 404 moves the search on", reply(404), 2],
      ["so does a 403", reply(403), 2],
      ["so does an HTML page with status 200", html("<p>An app</p>"), 2],
    ])("%s", async (_, route, succeeded) => {
      expect(await (await search(route)).attempt()).toEqual({ succeeded });
    });

    test.each([
      ["a 503", reply(503), "HTTP status 503"],
      ["a 429", reply(429), "HTTP status 429"],
      ["a redirect loop", redirect("/first/lib.so"), "the request failed"],
      ["a connection dropped at once", (response) => response.destroy(), "the request failed"],
      [
        "a connection dropped half-way",
        (response) => sendHalf(response, () => response.destroy()),
        "the request failed",
      ],
    ])("%s ends the search, and a second try can succeed", async (_, route, reason) => {
      const { attempt, origin, routes } = await search(route);
      expect(await attempt()).toMatchObject({
        code: "NOT_FOUND",
        message: expect.stringContaining(`${origin}/first/lib.so: ${reason}`),
      });
      routes["/first/lib.so"] = reply(200, {}, valued(1));
      expect(await attempt()).toEqual({ succeeded: 1 });
    });

    test("the error says what each place answered", async () => {
      const { attempt } = await search(html("<p>An app</p>"), { libraryPath: ["/first", "/third"] });
      expect((await attempt()).message).toMatch(/first.lib.so.*HTML page\n.*third.lib.so.*HTTP status 404/);
    });

    test("a file over the limit is refused, whatever length it claims", async () => {
      const route = reply(200, { "content-encoding": "gzip" }, gzipSync(LARGE));
      const { attempt } = await search(route, { limits: { fileSize: LARGE.length - 1 } });
      expect((await attempt()).code).toBe("LIMIT");
    });

    test("a replaced file loads afresh, though the HTTP cache holds the old answer", async () => {
      const cached = (status, body) => reply(status, { "cache-control": "max-age=31536000" }, body);
      const { attempt, routes, evaluate } = await search(cached(200, valued(10)));
      expect(await attempt()).toEqual({ succeeded: 10 });
      routes["/first/lib.so"] = cached(404);
      expect(await evaluate(async () => (await fetch("/first/lib.so")).status)).toBe(200);
      expect(await attempt()).toEqual({ succeeded: 2 });
      routes["/first/lib.so"] = cached(200, valued(11));
      expect(await attempt()).toEqual({ succeeded: 11 });
    });

    test("an object can need a file of another origin only if the host has named that origin", async () => {
      const other = await serve({ mounts: { "/": ws.dir }, headers: CORS });
      const needing = reply(200, {}, valued({ call: "base" }, [`${other.origin}/moved/base.so`]));
      expect((await (await search(needing)).attempt()).code).toBe("DENIED");
      expect(other.requests).toEqual([]);
      const { attempt } = await search(needing, { libraryPath: ["/first", `${other.origin}/any`] });
      expect(await attempt()).toEqual({ succeeded: 3 });
    });
  });

  test("dependencies are fetched together, each as soon as it is known", async () => {
    // None is answered until all have been asked for, and "late" is known only from "early".
    const wanted = ["a", "b", "late"];
    const held = [];
    const hold = (response) => {
      if (held.push(response) === wanted.length) for (const each of held) each.end(valued(0));
    };
    ws.write("root.so", valued(9, ["a", "b", "early"]));
    ws.write("early", valued(0, ["late"]));
    const { evaluate } = await site(ws, {
      routes: Object.fromEntries(wanted.map((name) => [`/${name}`, hold])),
    });
    const objects = await evaluate(async () => {
      const linker = await rtld.createLinker({ libraryPath: ["/"] });
      await linker.dlopen("root.so");
      return linker.usage().objects;
    });
    expect(objects).toBe(5);
  });

  test("large dependencies are compiled together", async () => {
    const padded = Buffer.concat([valued(0), Uint8Array.of(0, 0x80, 0x80, 0x20), new Uint8Array(1 << 19)]);
    ws.write("wide/a.so", padded);
    ws.write("wide/b.so", padded);
    ws.write("wide/root.so", valued(9, ["a.so", "b.so"]));
    const { evaluate } = await site(ws);
    const value = await evaluate(async () => {
      // Neither compile ends until both have begun.
      const { compile } = WebAssembly;
      const both = Promise.withResolvers();
      let begun = 0;
      WebAssembly.compile = (bytes) => {
        if (++begun === 2) both.resolve();
        return both.promise.then(() => compile(bytes));
      };
      const linker = await rtld.createLinker({ libraryPath: ["wide"] });
      return [call(linker, await linker.dlopen("root.so"), "value"), begun];
    });
    expect(value).toEqual([9, 2]);
  });

  describe.each(["createLinker", "createSandbox"])("a load through %s", (factory) => {
    test("reports progress while a file arrives", async () => {
      let sendRest;
      const routes = {
        "/slow.so": (response) => {
          sendRest = sendHalf(response);
        },
        "/go": (response) => sendRest() && response.end(),
      };
      const { evaluate, origin } = await site(ws, { routes });
      const events = await evaluate(async (factory) => {
        const events = [];
        const onProgress = (event) => events.push(event) === 1 && fetch("/go");
        await (await rtld[factory]()).dlopen("/slow.so", undefined, { onProgress });
        return events;
      }, factory);
      const total = LARGE.length;
      expect(events[0]).toMatchObject({ location: `${origin}/slow.so`, total });
      expect(events[0].loaded).toBeLessThanOrEqual(total / 2);
      expect(events.at(-1)).toEqual({ location: `${origin}/slow.so`, loaded: total, total });
    });

    test("can be aborted, which drops the connection and leaves no trace", async () => {
      let dropped;
      const stall = (response) => {
        dropped = new Promise((resolve) => response.on("close", resolve));
        sendHalf(response);
      };
      ws.write("waits.so", valued(4, ["$ORIGIN/slow.so"]));
      const { evaluate, routes } = await site(ws, { routes: { "/slow.so": stall } });
      const seen = await evaluate(async (factory) => {
        globalThis.linker = await rtld[factory]();
        const before = await linker.usage();
        const controller = new AbortController();
        const onProgress = ({ location }) => location.endsWith("slow.so") && controller.abort();
        const { name } = await failure(
          linker.dlopen("/waits.so", undefined, { signal: controller.signal, onProgress }),
        );
        return { name, before, after: await linker.usage() };
      }, factory);
      expect(seen).toMatchObject({ name: "AbortError", after: seen.before });
      await dropped;
      routes["/slow.so"] = reply(200, {}, LARGE);
      expect(await evaluate(async () => callRemote(linker, await linker.dlopen("/waits.so"), "value"))).toBe(
        4,
      );
    });

    test("of the preloads can be aborted too", async () => {
      const { evaluate } = await site(ws, { routes: { "/slow.so": (response) => sendHalf(response) } });
      const { message } = await evaluate((factory) => {
        const controller = new AbortController();
        const onProgress = () => controller.abort(new Error("enough"));
        return failure(rtld[factory]({ preload: ["/slow.so"], signal: controller.signal, onProgress }));
      }, factory);
      expect(message).toBe("enough");
    });
  });
});
