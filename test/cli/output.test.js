import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { workspace } from "../support/toolchain.js";

const built = (path) => fileURLToPath(new URL(`../../dist/${path}`, import.meta.url));

test.each(["info", "ldd"])("%s ends quietly when its reader has gone", async (command) => {
  const child = spawn(process.execPath, [built("node/cli.js"), command, built("lib/libc.so")]);
  child.stdout.destroy();
  const [stderr, [status]] = await Promise.all([text(child.stderr), once(child, "close")]);
  expect({ stderr, status }).toEqual({ stderr: "", status: 0 });
});

test("an output that does not fit is an error, and the old file stays", () => {
  const ws = workspace();
  const args = [
    built("node/cli.js"),
    "edit",
    built("lib/libc.so"),
    "--soname",
    "x",
    "-o",
    ws.write("out.so", "old"),
  ];
  const limited = spawnSync("sh", ["-c", 'ulimit -f 8; exec "$@"', "sh", process.execPath, ...args], {
    encoding: "utf8",
  });
  expect(limited).toMatchObject({ status: 1, stderr: expect.stringContaining("cannot write") });
  expect(Buffer.from(ws.bytes("out.so")).toString()).toBe("old");
  expect(readdirSync(ws.dir)).toEqual(["out.so"]);
});
