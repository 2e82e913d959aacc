// Runs a script on each runtime, and gives the JSON that it reports.
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { onTestFinished } from "vitest";
import { openPage } from "../../test/support/browser.js";
import { firefoxArguments } from "../../test/support/firefox.js";
import { html, serve } from "../../test/support/server.js";
import { engine } from "./engines.js";

export const here = (path) => fileURLToPath(new URL(path, import.meta.url));

const COMMANDS = {
  "current Node": () => [engine("node")],
  Bun: () => [here("node_modules/.bin/bun"), "--no-install"],
  Deno: () => [here("node_modules/.bin/deno"), "run", "--allow-read", "--allow-write=.", "--cached-only"],
};
const OPENERS = { Chromium: (_, url) => openPage(url), Firefox: openInFirefox };

export const SERVERS = Object.keys(COMMANDS);
export const BROWSERS = Object.keys(OPENERS);

/** What a command prints in the workspace's project. */
export async function resultOfCommand(ws, command, ...args) {
  const env = { ...process.env, DENO_NO_UPDATE_CHECK: "1", DENO_DIR: ws.path("deno"), DO_NOT_TRACK: "1" };
  const options = { cwd: ws.path("project"), env, timeout: 60_000 };
  return JSON.parse((await promisify(execFile)(command, args, options)).stdout);
}

export const resultOfScript = (ws, server, script) => resultOfCommand(ws, ...COMMANDS[server](), script);

/** The script reports in the query of a request for /result. `more` are further routes. */
export async function resultOfPage(ws, browser, script, headers, more = {}) {
  let report;
  const reported = new Promise((resolve) => {
    report = (response) => resolve(response.end().req.url.split("?")[1]);
  });
  const routes = { "/": html(`<script type="module" src="${script}"></script>`), "/result": report, ...more };
  const { origin } = await serve({ mounts: { "/": ws.path("project") }, headers, routes });
  await OPENERS[browser](ws, origin);
  return JSON.parse(decodeURIComponent(await reported));
}

async function openInFirefox(ws, url) {
  // What Firefox would fetch for itself goes to a server that has nothing.
  const proxy = Number(new URL((await serve({})).origin).port);
  const firefox = spawn(engine("firefox"), [...firefoxArguments(ws.path(`profile-${proxy}`), proxy), url], {
    stdio: "ignore",
    // The command only starts the browser, so it gets a process group, and that is what is ended.
    detached: true,
    env: { ...process.env, HOME: ws.dir },
  });
  const closed = once(firefox, "close");
  onTestFinished(() => process.kill(-firefox.pid) && closed);
  await once(firefox, "spawn");
}
