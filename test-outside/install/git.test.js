// From a git URL, npm installs the development dependencies, builds the package and keeps only what is packed.
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { beforeAll, expect, test } from "vitest";
import { exampleOf, runExample } from "../../test/support/manual.js";
import { copyCheckout, install, ROOT, shell } from "../../test/support/package.js";
import { workspace } from "../../test/support/toolchain.js";

const ws = workspace();
let project;

beforeAll(async () => {
  // A repository of its own, so that changes which are not committed yet are tested too.
  const repository = copyCheckout(ws);
  const commit = "git -c user.name=test -c user.email=test@example.invalid commit -q --no-gpg-sign -m test";
  await shell(`git init -q && git add -A && ${commit}`, repository);
  project = await install(ws, `git+${pathToFileURL(repository)}`);
  rmSync(repository, { recursive: true });

  const [clang] = /@yowasp\/clang@\S+/.exec(readFileSync(join(ROOT, "README.md"), "utf8"));
  await shell(`npm install --save-dev --prefer-offline --no-audit --no-fund ${clang}`, project);
});

test.each([
  ["C", "README.md"],
  ["C++", "docs/cxx.md"],
])("installed from a git URL, the package builds and runs a %s plugin", async (_, page) => {
  expect(await runExample(page, project)).toEqual({ stdout: exampleOf(page).output, stderr: "" });
});
