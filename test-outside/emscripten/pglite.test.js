import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../../test/support/package.js";

test("PGlite runs initdb, creates extensions and uses them", () => {
  const { stdout, stderr, status } = spawnSync(process.execPath, [join(ROOT, "examples/pglite/host.js")], {
    encoding: "utf8",
  });
  expect(status, stderr).toBe(0);
  expect(stdout).toContain("performing post-bootstrap initialization ... ok");
  // The two words have four of their eleven trigrams in common.
  expect(stdout).toContain('similarity = "0.36363637"');
  expect(stdout).toContain(createHash("sha1").update("abc").digest("hex"));
  expect(stdout).toMatch(/The link map:\n.*pglite.wasm\n(.*\n)*.*lib\/postgresql\/pg_trgm.so\n/);
});
