import { execFile } from "node:child_process";
import { readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { describe, expect, test } from "vitest";
import { cli } from "./support/process.js";
import { workspace } from "./support/toolchain.js";

const ws = workspace();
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

describe("examples/dlinfo", () => {
  const source = (name) => readFileSync(new URL(`../examples/dlinfo/${name}.c`, import.meta.url), "utf8");
  const flags = ["-Wall", "-Wextra", "-Werror"];
  const command = (...args) => cli(args, { cwd: ws.dir });
  const lines = (...args) =>
    command("run", ...args)
      .stdout.trimEnd()
      .split("\n");

  test("search-paths.c lists each directory with its source", async () => {
    await ws.program("paths.wasm", source("search-paths"), { flags, runpath: "$ORIGIN/own" });
    expect(lines("-L", "given", "paths.wasm")).toEqual([
      `library path  ${ws.path("given")}`,
      `runpath       ${ws.path("own")}`,
      expect.stringMatching(/^default +.*dist.lib$/),
    ]);
  });

  test("segments.c finds its buffer among the zeroed bytes", async () => {
    await ws.program("segments.wasm", source("segments"), { flags });
    const holders = lines("segments.wasm").filter((line) => line.endsWith("with buffer"));
    expect(holders).toHaveLength(1);
    expect(Number(/ rw .* (\d+) zeroed/.exec(holders[0])[1])).toBeGreaterThanOrEqual(4096);
  });

  test("exchange.c changes its dependency before a probe, or after one that fails", async () => {
    for (const name of ["fast", "plain"])
      await ws.library(`lib${name}.so`, source("engine"), { flags: [`-DNAME="${name}"`] });
    await ws.program("exchange.wasm", source("exchange"), {
      flags,
      needs: ["libfast.so"],
      runpath: "$ORIGIN",
    });
    command("edit", "exchange.wasm", "--deferred", "libfast.so");
    expect(lines("exchange.wasm")).toEqual(["engine: fast", expect.stringContaining("already loaded")]);
    expect(lines("exchange.wasm", "libplain.so")[0]).toBe("engine: plain");
    rmSync(ws.path("libfast.so"));
    expect(lines("exchange.wasm")[0]).toBe("engine: plain");
  });
});
