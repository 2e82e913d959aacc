// A prelinked page beside the same page from Emscripten, from navigation to the first result. Its plugin calls `snprintf`.
import { copyFileSync, existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { extname, join } from "node:path";
import { json } from "node:stream/consumers";
import { setTimeout } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { build } from "vite";
import rtld from "wasm-rtld/vite";
import { CURRENT } from "../../test-outside/emscripten/toolchains.js";
import { visit } from "./driver.js";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const SOURCES = join(import.meta.dirname, "pages");
const TYPES = { ".html": "text/html", ".js": "text/javascript", ".wasm": "application/wasm" };

/** The milliseconds of a round trip, and the bytes in each. The slow one has the figures of Lighthouse's slow 4G. */
export const LINKS = { loopback: null, "a slow link": { latency: 150, rate: 1_600_000 / 8 / 1000 } };

const REPORT = `fetch("/done", { method: "POST", body: JSON.stringify({ time: performance.now(), greeting }) })
  .then((response) => response.text()).then((next) => next && location.assign(next));`;
const SCRIPTS = {
  ours: `import start from "./hello.c?prelink";
    const greeting = (await start()).bind({ hello: { parameters: ["string"], result: "string" } }).hello("page");`,
  peer: `import start from "./host.mjs";
    const greeting = (await start()).ccall("greet", "string", ["string"], ["page"]);`,
};

/** Vite builds both, and so minifies Emscripten's script too. Gives the directory of each. */
export async function buildPages() {
  const pages = {};
  for (const [side, script] of Object.entries(SCRIPTS)) {
    const root = join(ROOT, "node_modules/.cache/pages", side);
    mkdirSync(join(root, "public"), { recursive: true });
    copyFileSync(join(SOURCES, "hello.c"), join(root, "hello.c"));
    writeFileSync(
      join(root, "index.html"),
      `<!doctype html><link rel="icon" href="data:,"><script type="module">${script}${REPORT}</script>`,
    );
    if (side === "peer") await buildWithEmscripten(root);
    else linkPackage(root);
    const options = { modulePreload: { polyfill: false }, assetsInlineLimit: 0 };
    await build({
      root,
      configFile: false,
      logLevel: "error",
      plugins: side === "ours" ? [rtld()] : [],
      build: options,
    });
    pages[side] = join(root, "dist");
  }
  return pages;
}

function linkPackage(root) {
  mkdirSync(join(root, "node_modules"), { recursive: true });
  if (!existsSync(join(root, "node_modules/wasm-rtld")))
    symlinkSync(ROOT, join(root, "node_modules/wasm-rtld"), "junction");
}

/** The smallest page that Emscripten makes with a side module: the main module has only what that one imports. */
async function buildWithEmscripten(root) {
  // The toolchain looks for sources among its own.
  const source = (name) => `../../../bench/browser/pages/${name}`;
  const side = await CURRENT.emcc(
    "libhello.wasm",
    `-Os -sSIDE_MODULE=2 -sEXPORTED_FUNCTIONS=_hello ${source("hello.c")}`,
  );
  const flags =
    "-sENVIRONMENT=web -sFILESYSTEM=0 -sEXPORTED_FUNCTIONS=_greet -sEXPORTED_RUNTIME_METHODS=ccall";
  await CURRENT.emcc("host.mjs", `-Os -sMAIN_MODULE=2 --no-entry ${flags} ${source("host.c")} libhello.wasm`);
  for (const name of ["host.mjs", "host.wasm"]) copyFileSync(join(CURRENT.dir, name), join(root, name));
  mkdirSync(join(root, "public/assets"), { recursive: true });
  copyFileSync(side, join(root, "public/assets/libhello.wasm"));
}

/** Gives the milliseconds of a first visit and of a second, and the bytes that the first fetched. */
export function samplePage(browser, directory, linkName) {
  const link = LINKS[linkName];
  const times = [];
  let [bytes, busyUntil] = [0, 0];
  return visit(browser, "/wait", async function serve(request, response) {
    const path = request.url.split("?")[0];
    if (path === "/wait") {
      // A browser that has just started is busy with itself.
      const page =
        '<link rel="icon" href="data:,"><script>setTimeout(() => location.assign("/index.html"), 1500)</script>';
      return response.writeHead(200, { "content-type": TYPES[".html"] }).end(page);
    }
    if (path === "/done") {
      const { time, greeting } = await json(request);
      if (greeting !== "Hello, page: 1.50") this.emit("result", { error: `it gave ${greeting}` });
      else if (times.push(time) === 2) this.emit("result", { cold: times[0], warm: times[1], bytes });
      return response.end(times.length < 2 ? "/wait" : "");
    }
    const file = join(directory, join("/", path));
    if (!existsSync(file) || !TYPES[extname(path)]) return response.writeHead(404).end();
    const body = gzipSync(readFileSync(file));
    if (times.length === 0) bytes += body.length;
    if (link) {
      // The responses share the link, and take turns on it.
      busyUntil = Math.max(busyUntil, performance.now() + link.latency) + body.length / link.rate;
      await setTimeout(busyUntil - performance.now());
    }
    const headers = {
      "content-type": TYPES[extname(path)],
      "content-encoding": "gzip",
      "cache-control": "max-age=3600",
    };
    response.writeHead(200, headers).end(body);
  });
}
