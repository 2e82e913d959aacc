// The manual's web pages, as they are written there.
import { join } from "node:path";
import { build, createServer } from "vite";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { describeInBrowser, openPage } from "../support/browser.js";
import { runExample, writeFilesOf } from "../support/manual.js";
import { install, link, pack, ROOT } from "../support/package.js";
import { serve } from "../support/server.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();

/** What `npm install DIRECTORY` leaves. npm itself would also rebuild dist/ under other tests. */
function linkToClone() {
  link(ws.path("linked"), "wasm-rtld", ROOT);
  link(ws.path("linked"), ".bin/wasm-rtld", join(ROOT, "dist/node/bin.cjs"));
  ws.write("linked/package.json", "{}");
  return ws.path("linked");
}

async function expectGreeting(url) {
  const page = await openPage("about:blank");
  const lines = [];
  // Playwright does not apply the format.
  page.on("console", (message) => lines.push(message.text().replace(/^%s /, "")));
  await page.goto(url);
  await expect.poll(() => lines, { timeout: 30_000 }).toContain("Hello, world!");
}

describeInBrowser("the manual's pages greet", () => {
  describe.each([
    ["linked to a clone", linkToClone],
    ["from a tarball", async () => install(ws, (await pack(ws)).tarball)],
  ])("with the package %s", (_, makeProject) => {
    let root;

    beforeAll(async () => {
      root = await makeProject();
      link(root, "@yowasp/clang");
    });

    test("the README's, from a static server", async () => {
      await runExample("README.md", root);
      await expectGreeting((await serve({ mounts: { "/": root } })).origin);
    });

    test("the one for bundlers, in Vite's development server", async () => {
      writeFilesOf("docs/bundlers.md", root);
      const server = await createServer({ root, logLevel: "silent", server: { host: "127.0.0.1", port: 0 } });
      onTestFinished(() => server.close());
      await server.listen();
      await expectGreeting(server.resolvedUrls.local[0]);
    });

    test("the one for bundlers, in Vite's build", async () => {
      writeFilesOf("docs/bundlers.md", root);
      await build({ root, logLevel: "silent" });
      await expectGreeting((await serve({ mounts: { "/": join(root, "dist") } })).origin);
    });
  });
});

describeInBrowser("the guide's picture editor", () => {
  test("applies a plugin that the user picks, and says why another is refused", async () => {
    const root = linkToClone();
    link(root, "@yowasp/clang");
    await runExample("docs/guide-page.md", root);
    const page = await openPage(`${(await serve({ mounts: { "/": root } })).origin}/editor.html`);
    const pick = (name) => page.locator("input:enabled").setInputFiles(join(root, name));
    const colour = () =>
      page.locator("canvas").evaluate((canvas) => [...canvas.getContext("2d").getImageData(9, 9, 1, 1).data]);

    await pick("invert.so");
    await page.getByRole("button", { name: "Invert" }).click();
    expect(await colour()).toEqual([0, 127, 255, 255]);

    await page.getByRole("button", { name: "Remove" }).click();
    expect(await page.getByRole("button", { name: "Invert" }).count()).toBe(0);
    expect(await page.locator("output").textContent()).toBe("");

    await pick("future.so");
    expect(await page.locator("output:not(:empty)").textContent()).toContain("needs interface 2");
  });
});
