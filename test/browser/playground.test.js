import { join } from "node:path";
import { build } from "vite";
import { beforeAll, expect, test } from "vitest";
import { describeInBrowser, openPage } from "../support/browser.js";
import { ROOT } from "../support/package.js";
import { CSP, serve } from "../support/server.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();

describeInBrowser("the playground", () => {
  beforeAll(async () => {
    const outDir = ws.path("site");
    await build({ root: join(ROOT, "examples/playground"), logLevel: "silent", build: { outDir } });
  });

  /** Opens the static files under a path prefix. `act` does something and waits for the outcome. */
  async function visit(viewport) {
    const { origin, requests } = await serve({ mounts: { "/demo/": ws.path("site") }, headers: CSP });
    const page = await openPage(`${origin}/demo/`, { viewport });
    const act = async (work) => {
      await work?.();
      await page.locator("main[data-state=ready]").waitFor();
      return {
        loaded: (await page.locator("button.node .file").allTextContents()).sort(),
        picture: await page.locator("#filtered").evaluate((canvas) => canvas.toDataURL()),
        problems: await page.locator(".problem").allTextContents(),
      };
    };
    return { page, requests, act, first: await act() };
  }

  test("unloads, reloads and hot-swaps filters", async () => {
    const { page, act, first } = await visit();
    const glow = page.getByRole("switch", { name: "libglow.so" });
    const without = await act(() => glow.uncheck());
    expect(first.loaded).toContain("libglow.so");
    expect([without.loaded.includes("libglow.so"), without.picture === first.picture]).toEqual([
      false,
      false,
    ]);
    expect((await act(() => glow.check())).picture === first.picture).toBe(true);
    const swapped = await act(() => page.getByText("tiles").click());
    expect([swapped.loaded, swapped.picture === first.picture]).toEqual([first.loaded, false]);
    expect(await page.locator("#trace [data-type=unload]").last().textContent()).toContain("libmosaic.so");
    expect(await page.locator("#trace [data-type=bind]").first().isVisible()).toBe(false);
  });

  test("fetches only the palette that the deferred dependency was exchanged for", async () => {
    const { page, requests, act } = await visit();
    const palettes = () => requests.filter((path) => path.includes("/palettes/"));
    await act(() => page.getByText("moss", { exact: true }).click());
    expect(palettes()).toEqual([]);
    expect((await act(() => page.getByLabel("Amount of libtint.so").fill("70"))).loaded).toContain(
      "libmoss.so",
    );
    expect(palettes()).toEqual(["/demo/filters/palettes/libmoss.so"]);
  });

  test("brings in libc++.so only for the filter in C++", async () => {
    const { page, requests, act, first } = await visit();
    expect(requests).not.toContain("/demo/lib/libcxx.so");
    const { loaded, picture, problems } = await act(() =>
      page.getByRole("switch", { name: "libposter.so" }).check(),
    );
    expect(problems).toEqual([]);
    expect(loaded).toContain("libc++.so");
    expect(picture === first.picture).toBe(false);
  });

  test("takes a visitor's object, and shows its name as text", async () => {
    await ws.library(
      "black.so",
      "void filter(char *p, int w, int h, float a) { for (int i = w * h; i--;) p[4 * i] = 0; }",
    );
    const { page, act, first } = await visit();
    const file = {
      name: "<img src=x>.so",
      mimeType: "application/wasm",
      buffer: Buffer.from(ws.bytes("black.so")),
    };
    const { loaded, picture, problems } = await act(() => page.locator("#object-file").setInputFiles(file));
    expect([loaded.includes(file.name), picture === first.picture, problems]).toEqual([true, false, []]);
  });

  test.each([
    ["Bad symbols", "pixel_sharpen"],
    ["Trap", "RuntimeError"],
    ["Endless loop", "Timeout"],
  ])("explains the fault %s, and goes on", async (button, text) => {
    const { page, act, first } = await visit();
    const { loaded, picture, problems } = await act(() => page.getByRole("button", { name: button }).click());
    expect([loaded, picture === first.picture, problems]).toEqual([
      first.loaded,
      true,
      [expect.stringContaining(text)],
    ]);
  });

  test("fits a phone", async () => {
    const { page } = await visit({ width: 360, height: 740 });
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
  });
});
