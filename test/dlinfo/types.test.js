import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";

const path = (relative) => fileURLToPath(new URL(relative, import.meta.url));

test("the type checker knows each request's argument and result", () => {
  const options = ["--ignoreConfig", "--noEmit", "--strict", "--module", "nodenext", "--lib", "esnext,dom"];
  const tsc = path("../../node_modules/typescript/bin/tsc");
  const { status, stdout, stderr } = spawnSync(process.execPath, [tsc, ...options, path("types.ts")], {
    encoding: "utf8",
  });
  expect([stdout + stderr, status]).toEqual(["", 0]);
});
