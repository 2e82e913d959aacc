// Drives Chromium for a test.
import { chromium } from "playwright-core";
import { afterAll, describe, onTestFinished } from "vitest";
import { chromiumPath as executablePath, QUIET_CHROMIUM } from "./chromium.js";

const { CI } = process.env;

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
  browser ??= chromium.launch({ executablePath, args: QUIET_CHROMIUM });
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
