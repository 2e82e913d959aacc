import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { PROJECTS, typeErrors } from "../support/typescript.js";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

test.each(Object.keys(PROJECTS))("types are inferred from signatures, %s", (project) => {
  expect(
    typeErrors(here("../../node_modules/typescript/bin/tsc"), [here("inference.ts")], PROJECTS[project]),
  ).toBe("");
});
