// Builds the application in app/ with each of Next.js's bundlers, from the packed package, and serves it.
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { openPage } from "../../test/support/browser.js";
import { install, pack } from "../../test/support/package.js";
import { workspace } from "../../test/support/toolchain.js";

const ws = workspace();
const here = (name) => fileURLToPath(new URL(name, import.meta.url));
const NEXT = "node_modules/next/dist/bin/next";
const { NODE_ENV, ...inherited } = process.env;
const env = { ...inherited, NEXT_TELEMETRY_DISABLED: "1", NO_COLOR: "1" };
let cwd;

// Turbopack takes no plugins, and ignores `webpack`.
const CONFIG = `import rtld from "wasm-rtld/webpack";
  export default {
    turbopack: {},
    webpack(config) {
      config.plugins.push(rtld({ trimLibc: true }));
      return config;
    },
  };`;

beforeAll(async () => {
  cwd = await install(ws, (await pack(ws)).tarball);
  // Turbopack follows no link that leaves the project.
  cpSync(here("node_modules"), join(cwd, "node_modules"), {
    recursive: true,
    force: false,
    verbatimSymlinks: true,
  });
  cpSync(here("app"), join(cwd, "app"), { recursive: true });
  ws.write("project/next.config.mjs", CONFIG);
  await ws.library(
    "project/public/libhello.so",
    `#include <stdio.h>
    const char *hello(const char *name) { static char text[64]; snprintf(text, 64, "Hello, %s: %.2f", name, 1.5); return text; }`,
    { libc: true },
  );
});

describe.each(["turbopack", "webpack"])("with %s", (bundler) => {
  let server;
  let origin;

  beforeAll(async () => {
    await promisify(execFile)(process.execPath, [NEXT, "build", `--${bundler}`], { cwd, env });
    const args = [NEXT, "start", "--hostname", "127.0.0.1", "--port", "0"];
    server = spawn(process.execPath, args, { cwd, env, stdio: ["ignore", "pipe", "inherit"] });
    for await (const line of createInterface(server.stdout)) {
      origin ??= /http:\/\/127\.0\.0\.1:\d+/.exec(line)?.[0];
      if (line.includes("Ready")) break;
    }
    server.stdout.resume();
  }, 600_000);

  afterAll(() => server?.kill("SIGKILL") && once(server, "exit"));

  test("a client page loads a plugin that needs libc, in a linker and in a sandbox", async () => {
    const page = await openPage(origin);
    expect(await page.locator("output").textContent()).toBe("Hello, page: 1.50; Hello, sandbox: 1.50");
    await page.close();
  });

  test.each([
    ["route", "/run"],
    ["component", "/rendered"],
  ])("a %s on the server runs it in a sandbox", async (name, path) => {
    expect(await (await fetch(origin + path)).text()).toContain(`Hello, ${name}: 1.50`);
  });
});
