// Takes one sample in a browser that is started for it, with an empty profile.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { extname, join, relative } from "node:path";
import { json } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { chromiumPath, QUIET_CHROMIUM } from "../../test/support/chromium.js";
import { firefoxArguments } from "../../test/support/firefox.js";
import { engine } from "../../test-outside/runtimes/engines.js";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const TYPES = { ".js": "text/javascript", ".wasm": "application/wasm", ".so": "application/wasm" };
const HEADERS = {
  "cache-control": "max-age=3600",
  // An isolated page has a finer clock.
  "cross-origin-opener-policy": "same-origin",
  "cross-origin-embedder-policy": "require-corp",
};

export const BROWSERS = {
  Chromium: (profile) => [
    chromiumPath,
    [
      "--headless",
      ...QUIET_CHROMIUM,
      `--user-data-dir=${profile}`,
      ...(process.getuid?.() === 0 ? ["--no-sandbox"] : []),
    ],
  ],
  Firefox: (profile, port) => [engine("firefox"), firefoxArguments(profile, port)],
};

/** Gives the milliseconds with a cold and with a warm HTTP cache. The files must be in the checkout. */
export async function sampleIn(browser, work, side, files) {
  const urls = files.map((path) => ["file", `/${relative(ROOT, path)}`]);
  const query = new URLSearchParams([["work", work], ["side", side], ...urls]);
  return visit(browser, `/?${query}`, answer);
}

/** Opens a page of a server that `serve` answers for, and gives what the server emits as "result". */
export async function visit(browser, page, serve) {
  const server = createServer(serve).listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  const profile = mkdtempSync(join(tmpdir(), "wasm-rtld-bench-"));
  const [path, args] = BROWSERS[browser](profile, port);
  // The command may only start the browser, so it gets a process group, and that is what is ended.
  const options = { stdio: "ignore", detached: true, env: { ...process.env, HOME: profile } };
  const child = spawn(path, [...args, `http://127.0.0.1:${port}${page}`], options);
  const closed = once(child, "close");
  try {
    const [result] = await once(server, "result", { signal: AbortSignal.timeout(60_000) });
    if (result.error) throw new Error(`${browser}, ${page}: ${result.error}`);
    return result;
  } finally {
    process.kill(-child.pid);
    await closed;
    server.close().closeAllConnections();
    rmSync(profile, { recursive: true, force: true, maxRetries: 10 });
  }
}

async function answer(request, response) {
  const [path] = request.url.split("?");
  if (path === "/result") this.emit("result", await json(request));
  if (path === "/") {
    const page = '<!doctype html><script type="module" src="/bench/browser/page.js"></script>';
    return response.writeHead(200, { ...HEADERS, "content-type": "text/html" }).end(page);
  }
  try {
    const body = readFileSync(join(ROOT, join("/", path)));
    const type = TYPES[extname(path)] ?? "application/octet-stream";
    response.writeHead(200, { ...HEADERS, "content-type": type, "content-length": body.length }).end(body);
  } catch {
    response.writeHead(404).end();
  }
}
