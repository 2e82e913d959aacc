// A web server on loopback, for the tests that drive a browser.
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { extname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll } from "vitest";

export const DIST = fileURLToPath(new URL("../../dist", import.meta.url));

/** The policy that the package promises to work under. */
export const CSP = { "content-security-policy": "script-src 'self' 'wasm-unsafe-eval'" };
export const ISOLATED = {
  "cross-origin-opener-policy": "same-origin",
  "cross-origin-embedder-policy": "require-corp",
};

const TYPES = {
  ".css": "text/css",
  ".html": "text/html; charset=utf-8",
  ".js": "text/javascript",
  ".mjs": "text/javascript",
  ".svg": "image/svg+xml",
  ".wasm": "application/wasm",
};

// Registered on import, which happens once per test file: a hook cannot be added from inside a test.
const servers = [];
afterAll(() => {
  for (const server of servers.splice(0)) server.close().closeAllConnections();
});

/**
 * Starts a server, which is stopped after the test file. `requests` lists the paths asked for, as sent.
 *
 * @param {object} options
 * @param {Record<string, string>} [options.mounts] Directories by URL prefix, such as `{ "/": dir }`.
 * @param {Record<string, Function>} [options.routes] By path, ahead of the mounts, and may be changed
 *   later. Each gets the response, and a function that answers as the mounts would have.
 * @param {Record<string, string>} [options.headers] Sent with every response.
 */
export async function serve({ mounts = {}, routes = {}, headers = {} }) {
  const requests = [];
  const server = createServer((request, response) => {
    requests.push(request.url);
    const { pathname } = new URL(request.url, "http://localhost");
    for (const [name, value] of Object.entries(headers)) response.setHeader(name, value);
    const proceed = () => sendFile(response, mounts, pathname);
    if (Object.hasOwn(routes, pathname)) routes[pathname](response, proceed);
    else proceed();
  });
  servers.push(server);
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  return { origin: `http://127.0.0.1:${server.address().port}`, requests, routes };
}

/** A route that always gives the same answer. */
export function reply(status, headers, body) {
  return (response) => response.writeHead(status, headers).end(body);
}

export const redirect = (location) => reply(302, { location });
export const html = (text) => reply(200, { "content-type": TYPES[".html"] }, `<!doctype html>${text}`);
export const script = (text) => reply(200, { "content-type": TYPES[".js"] }, text);

async function sendFile(response, mounts, pathname) {
  const [prefix] = Object.keys(mounts)
    .filter((each) => pathname.startsWith(each))
    .sort((a, b) => b.length - a.length);
  try {
    const name = decodeURIComponent(pathname.replace(/\/$/, "/index.html").slice(prefix.length));
    const body = await readFile(join(mounts[prefix], join("/", name)));
    if (!response.hasHeader("content-type"))
      response.setHeader("content-type", TYPES[extname(name)] ?? "application/octet-stream");
    response.end(body);
  } catch {
    response.writeHead(404).end("not found");
  }
}
