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
  async function visit(viewport, name = "") {
    const { origin, requests } = await serve({ mounts: { "/demo/": ws.path("site") }, headers: CSP });
    const page = await openPage(`${origin}/demo/${name}`, { viewport });
    const act = async (work) => {
      await work?.();
      await page.locator("main[data-state=ready]").waitFor();
      return {
        loaded: (await page.locator("button.node .file").allTextContents()).sort(),
        picture: await page
          .locator("canvas")
          .first()
          .evaluate((canvas) => canvas.toDataURL()),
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
    expect(without.loaded).not.toContain("libglow.so");
    expect(without.picture === first.picture).toBe(false);
    expect((await act(() => glow.check())).picture === first.picture).toBe(true);
    const swapped = await act(() => page.getByText("tiles").click());
    expect(swapped.loaded).toEqual(first.loaded);
    expect(swapped.picture === first.picture).toBe(false);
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
    expect(requests).not.toContain("/demo/lib/libc++.so");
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
    expect(problems).toEqual([]);
    expect(loaded).toContain(file.name);
    expect(picture === first.picture).toBe(false);
  });

  test.each([
    ["Bad symbols", "pixel_sharpen"],
    ["Trap", "RuntimeError"],
    ["Endless loop", "Timeout"],
  ])("explains the fault %s, and goes on", async (button, text) => {
    const { page, act, first } = await visit();
    const { loaded, picture, problems } = await act(() => page.getByRole("button", { name: button }).click());
    expect(problems).toEqual([expect.stringContaining(text)]);
    expect(loaded).toEqual(first.loaded);
    expect(picture === first.picture).toBe(true);
  });

  test.each(["", "audio.html"])(
    "/%s fits a phone, where an error is in view and covers no button",
    async (name) => {
      const { page, act } = await visit({ width: 360, height: 740 }, name);
      expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
      await act(() => page.getByRole("button", { name: "Bad symbol" }).click());
      const [buttons, problem] = [
        await page.locator("#faults").boundingBox(),
        await page.locator(".problem").boundingBox(),
      ];
      expect(buttons.y).toBeGreaterThanOrEqual(0);
      expect(problem.y).toBeGreaterThanOrEqual(buttons.y + buttons.height);
      expect(problem.y + problem.height).toBeLessThanOrEqual(740);
    },
  );

  /** Opens the second page and starts its sound. `peak` is the loudest of the latest samples after the effects. */
  async function listen() {
    const { page, first } = await visit(undefined, "audio.html");
    await page.evaluate(() => {
      const read = AnalyserNode.prototype.getFloatTimeDomainData;
      AnalyserNode.prototype.getFloatTimeDomainData = function (samples) {
        read.call(this, samples);
        globalThis.wet = samples;
      };
    });
    await page.getByRole("button", { name: "Play" }).click();
    const eventually = (look) => expect.poll(look, { timeout: 30_000 });
    const peak = () =>
      eventually(() => page.evaluate(() => Math.max(0, ...(globalThis.wet ?? []).map(Math.abs))));
    const loaded = () => eventually(() => page.locator("button.node .file").allTextContents());
    await peak().toBeGreaterThan(0.1);
    return { page, first, eventually, peak, loaded };
  }

  test("swaps effects while they play, and draws the sound", async () => {
    const { page, first, eventually, peak, loaded } = await listen();
    expect(first.problems).toEqual([]);
    const drawing = () => page.locator("#waveform").evaluate((canvas) => canvas.toDataURL());
    await eventually(drawing).not.toBe(await drawing());
    for (const [option, former] of [
      ["fold", "soft"],
      ["crush", "fold"],
      ["wah", "chorus"],
      ["ring", "wah"],
    ]) {
      await page.getByText(option, { exact: true }).click();
      await loaded().toContain(`lib${option}.so`);
      await loaded().not.toContain(`lib${former}.so`);
    }
    await page.getByRole("switch", { name: "Echo" }).uncheck();
    await loaded().not.toContain("libdelay.so");
    await page.getByRole("switch", { name: "Hall" }).check();
    await loaded().toContain("libdelay.so");
    await peak().toBeGreaterThan(0.1);
    expect(await page.locator(".problem").count()).toBe(0);
  });

  test("plays on after an effect has trapped, and takes a visitor's", async () => {
    const { page, eventually, peak, loaded } = await listen();
    await page.getByRole("button", { name: "Trap" }).click();
    await eventually(() => page.locator(".problem").allTextContents()).toEqual([
      expect.stringContaining("RuntimeError"),
    ]);
    await loaded().not.toContain("libcrash.so");
    for (const level of [2, 3]) {
      await ws.library(
        "level.so",
        `void effect(float *p, int n, int rate, int amount) { while (n--) p[n] = ${level}; }`,
      );
      const file = {
        name: "level.so",
        mimeType: "application/wasm",
        buffer: Buffer.from(ws.bytes("level.so")),
      };
      await page.locator("#object-file").setInputFiles(file);
      await peak().toBe(level);
    }
  });
});
