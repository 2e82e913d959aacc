import { spawn } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";

const built = (path) => fileURLToPath(new URL(`../../dist/${path}`, import.meta.url));

test.each(["info", "ldd"])("%s ends quietly when its reader has gone", async (command) => {
  const child = spawn(process.execPath, [built("node/cli.js"), command, built("lib/libc.so")]);
  child.stdout.destroy();
  const [stderr, [status]] = await Promise.all([text(child.stderr), once(child, "close")]);
  expect({ stderr, status }).toEqual({ stderr: "", status: 0 });
});
