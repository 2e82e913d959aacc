// A site that serves a workspace at its root and the built package under /pkg/, with no bundler.
import { openPage } from "../support/browser.js";
import { CSP, DIST, html, script, serve } from "../support/server.js";

/** The globals that the functions given to `evaluate` can use. */
const PRELUDE = `
  import * as rtld from "/pkg/browser/index.js";
  const INT = { parameters: [], result: "i32" };
  Object.assign(globalThis, {
    rtld,
    INT,
    call: (linker, handle, name) => linker.dlsym(handle, name, INT)(),
    callAsync: (linker, handle, name) => linker.dlsym(handle, name, { ...INT, async: true })(),
    callRemote: async (remote, handle, name) => (await remote.dlsym(handle, name, INT))(),
    failure: async (work) => {
      try {
        return { succeeded: await (typeof work === "function" ? work() : work) };
      } catch ({ name, code, message }) {
        return { name, code, message };
      }
    },
  });
  if (!globalThis.document) postMessage("ready");
`;

const NO_JSPI = "delete WebAssembly.Suspending; delete WebAssembly.promising;";

/** Without `jspi`, it is taken from the page and from every worker, the package's own included. */
export async function site(ws, { routes, headers, jspi = true } = {}) {
  const server = await serve({
    mounts: { "/": ws.dir, "/pkg/": DIST },
    headers: { ...CSP, ...headers },
    routes: {
      "/": html('<link rel="icon" href="data:,"><script type="module" src="/prelude.js"></script>'),
      "/prelude.js": script(`import "/engine.js"; ${PRELUDE}`),
      "/engine.js": script(jspi ? "" : NO_JSPI),
      "/pkg/browser/worker.js": (response, proceed) =>
        response.req.url.endsWith("?real") || jspi
          ? proceed()
          : script('import "/engine.js"; import "./worker.js?real";')(response),
      ...routes,
    },
  });
  const page = await openPage(server.origin);
  return { ...server, page, evaluate: (work, argument) => page.evaluate(work, argument) };
}

/** The same, with `evaluate` running on a worker that the page has started. */
export async function siteInWorker(ws, options) {
  const made = await site(ws, options);
  const [worker] = await Promise.all([
    made.page.waitForEvent("worker"),
    made.evaluate(async () => {
      globalThis.worker = new Worker("/prelude.js", { type: "module" });
      await new Promise((onmessage, onerror) => Object.assign(worker, { onmessage, onerror }));
    }),
  ]);
  return { ...made, evaluate: (work, argument) => worker.evaluate(work, argument) };
}

export const PLACES = [
  ["a page", site],
  ["a worker", siteInWorker],
];
