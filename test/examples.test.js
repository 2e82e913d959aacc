import { execFile } from "node:child_process";
import { tmpdir } from "node:os";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { expect, test } from "vitest";

const HOST = fileURLToPath(new URL("../examples/plugins/host.js", import.meta.url));

test("the example host loads, calls, replaces and unloads its plugins, from any directory", async () => {
  const { stdout, stderr } = await promisify(execFile)(process.execPath, [HOST], { cwd: tmpdir() });
  const results = stdout.match(/^ {3}.*/gm).map((line) => line.trim());
  expect(results).toEqual([
    "polite.c: loaded",
    "link map: [host] -> libgreet.so -> libc.so",
    "Good day, Ada, from C inside JavaScript.",
    "Good day, Grace, from C inside JavaScript.",
    "polite.c: unloaded after 2 calls",
    "loud.c: loaded",
    "HEY, ADA!",
    expect.stringMatching(/^UNRESOLVED: .*libbroken\.so/),
    expect.stringMatching(/host_name.*\(i32\) -> i32.*\(\) -> i32/),
    expect.stringContaining("undefined symbol translate"),
    "loud.c: unloaded",
    "link map: [host]",
  ]);
  expect(stderr).toBe("");
});
