import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { typeErrors } from "../support/typescript.js";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

test("a call between workers with a wrong name, argument or result fails the type check", () => {
  const tsc = here("../../node_modules/typescript/bin/tsc");
  expect(typeErrors(tsc, [here("wrong-calls.ts")], ["--lib", "esnext,dom"])).toBe("");
});
