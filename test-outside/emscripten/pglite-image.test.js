import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { describeInBrowser, openPage } from "../../test/support/browser.js";
import { ROOT } from "../../test/support/package.js";
import { DIST, html, serve } from "../../test/support/server.js";
import { workspace } from "../../test/support/toolchain.js";

const ws = workspace();
const EXAMPLE = join(ROOT, "examples/pglite");
/** The two words have four of their eleven trigrams in common. */
const [SIMILARITY, FOUR_ELEVENTHS] = ["SELECT similarity('linker', 'linking')", "0.36363637"];

function example(sql) {
  const args = [join(EXAMPLE, "image.js"), ws.path("pglite.image"), sql];
  const { stdout, stderr, status } = spawnSync(process.execPath, args, { encoding: "utf8" });
  expect(status, stderr).toBe(0);
  return stdout;
}

beforeAll(() => {
  const sql = "CREATE TABLE words (word text); INSERT INTO words VALUES ('linker'), ('loader')";
  expect(example(sql)).toContain("Cold:");
});

test("PostgreSQL starts from an image in a new process, with its extension and its data", () => {
  expect(example(SIMILARITY)).toMatch(new RegExp(`^${FOUR_ELEVENTHS}\nFrom the image:`));
  expect(example("SELECT word FROM words WHERE word % 'linking'")).toMatch(/^linker\nFrom the image:/);
});

describeInBrowser("in Chromium", () => {
  test("it starts from the same image, survives an error, loads PL/pgSQL, and is dumped again", async () => {
    const imports = {
      "wasm-rtld": "/dist/browser/index.js",
      "wasm-rtld/emscripten": "/dist/browser/emscripten.js",
    };
    const { origin } = await serve({
      mounts: { "/": ws.dir, "/dist/": DIST, "/example/": EXAMPLE },
      routes: { "/": html(`<script type="importmap">${JSON.stringify({ imports })}</script>`) },
    });
    const page = await openPage(origin);
    // As text, since the test runner would rewrite an import in a function.
    const seen = await page.evaluate(`(async () => {
      const { openSession } = await import("/example/session.js");
      const { linker, query } = await openSession({ image: "/pglite.image" });
      const similarity = query(${JSON.stringify(SIMILARITY)});
      const error = await (async () => query("SELECT nothing"))().catch(({ message }) => message);
      query("DO $$ BEGIN INSERT INTO words VALUES ('browser'); END $$");
      const next = await openSession({ image: await linker.dump() });
      return { similarity, error, words: next.query("SELECT word FROM words ORDER BY word").flat() };
    })()`);
    expect(seen).toEqual({
      similarity: [[FOUR_ELEVENTHS]],
      error: 'column "nothing" does not exist',
      words: ["browser", "linker", "loader"],
    });
  });
});
