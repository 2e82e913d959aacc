import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished, test } from "vitest";

test("the example server gives overlapping requests a clean plugin each, and survives one that hangs", async () => {
  const script = fileURLToPath(new URL("../../examples/server/server.js", import.meta.url));
  const server = spawn(process.execPath, [script], { stdio: ["ignore", "pipe", "inherit"] });
  onTestFinished(() => void server.kill());
  const origin = String((await once(server.stdout, "data"))[0]).trim();
  const ask = async (path) => (await fetch(origin + path)).text();
  expect(await Promise.all(["/a", "/hang", "/b", "/c"].map(ask))).toEqual([
    "request 1: /a\n",
    "TIMEOUT\n",
    "request 1: /b\n",
    "request 1: /c\n",
  ]);
});
