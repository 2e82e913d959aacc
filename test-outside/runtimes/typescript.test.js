// The package's own compiler is TypeScript 7. This is the oldest that the manual names.
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { PROJECTS, typeErrors } from "../../test/support/typescript.js";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

test.each(Object.keys(PROJECTS))("TypeScript 5.9 infers types from signatures, %s", (project) => {
  const tsc = here("node_modules/typescript/bin/tsc");
  expect(typeErrors(tsc, [here("../../test/ffi/inference.ts")], PROJECTS[project])).toBe("");
});
