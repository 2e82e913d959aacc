// The Chromium that is on PATH or in CHROME_BIN.
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

const NAMES = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome.exe"];
/** They keep it from fetching anything for itself. */
export const QUIET_CHROMIUM = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

const { CHROME_BIN, PATH = "" } = process.env;
const candidates = CHROME_BIN
  ? [CHROME_BIN]
  : NAMES.flatMap((name) => PATH.split(delimiter).map((directory) => join(directory, name)));
export const chromiumPath = candidates.find((path) => existsSync(path));
