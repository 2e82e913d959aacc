import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { openPage } from "../../test/support/browser.js";
import { html, ISOLATED, serve } from "../../test/support/server.js";

const POLICY = { "content-security-policy": "default-src 'self'; script-src 'self' 'wasm-unsafe-eval'" };

export const reportOf = async (page) =>
  JSON.parse(await page.locator("output").textContent({ timeout: 120_000 }));

/** Serves a build under /app/, to a page that is somewhere else, and gives what the page reports. */
export async function visit(out, { routes } = {}) {
  const isModule = /\bimport\.meta\b|\bimport ?[{"]/.test(readFileSync(join(out, "main.js"), "utf8"));
  const type = isModule ? "module" : "text/javascript";
  const page = html(`<body><script type="${type}" src="/app/main.js"></script>`);
  const { origin, requests } = await serve({
    mounts: { "/app/": out },
    headers: { ...POLICY, ...ISOLATED },
    routes: { "/some/page": page, ...routes },
  });
  const opened = await openPage(`${origin}/some/page`);
  const result = await reportOf(opened);
  const paths = requests.filter((path) => !["/some/page", "/favicon.ico"].includes(path));
  const fileOf = (path) => join(out, decodeURIComponent(path).replace(/^\/app|\?.*/g, ""));
  return {
    result,
    page: opened,
    paths,
    missing: paths.filter((path) => !existsSync(fileOf(path))),
    gzipped: () => paths.reduce((sum, path) => sum + gzipSync(readFileSync(fileOf(path))).length, 0),
  };
}
