// Drives the Chromium that is on PATH or in CHROME_BIN.
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";
import { afterAll, describe, onTestFinished } from "vitest";

const NAMES = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome.exe"];
const FLAGS = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

const { CHROME_BIN, CI, PATH = "" } = process.env;
const candidates = CHROME_BIN
  ? [CHROME_BIN]
  : NAMES.flatMap((name) => PATH.split(delimiter).map((directory) => join(directory, name)));
const executablePath = candidates.find((path) => existsSync(path));

if (!executablePath) {
  const problem = "no Chromium was found: put one on PATH, or its path in CHROME_BIN";
  if (CI) throw new Error(problem);
  process.stderr.write(`SKIPPED browser tests: ${problem}\n`);
}

/** `describe`, for tests that need the browser. */
export const describeInBrowser = describe.skipIf(!executablePath);

let browser;
afterAll(async () => (await browser)?.close());

/**
 * Opens a URL with an empty cache, for the length of the current test. An exception that nothing on
 * the page catches fails that test. `options` are those of Playwright's `newPage`, such as `viewport`.
 */
export async function openPage(url, options = {}) {
  browser ??= chromium.launch({ executablePath, args: FLAGS });
  const page = await (await browser).newPage(options);
  const uncaught = [];
  page.on("pageerror", (error) => uncaught.push(error));
  onTestFinished(async () => {
    await page.close();
    if (uncaught.length > 0) throw uncaught[0];
  });
  await page.goto(url);
  return page;
}
