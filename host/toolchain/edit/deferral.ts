import type { Description } from "../../core/protocol.js";
import { DlError } from "../../support/errors.js";
import { escapeName } from "../../support/escape.js";

/**
 * The functions that an object calls in a dependency. Names that the object itself or an `earlier` dependency
 * defines are left out, because those definitions come first in a lookup.
 */
export function deferredFunctions(
  object: Description,
  name: string,
  library: Description,
  earlier: Description[],
): string[] {
  const refusal = `cannot defer ${escapeName(name)}`;
  if (library.kind === "program" && !library.positionIndependent)
    throw new DlError("BAD_OBJECT", `${refusal}: it is a fixed-address program, not a shared object`);
  const taken = new Set([object, ...earlier].flatMap(symbolsOf));
  const offered = new Set(symbolsOf(library));
  const used = object.imports.filter((use) => use.symbol && offered.has(use.name) && !taken.has(use.name));
  const addresses = used.filter((use) => use.kind !== "function");
  if (addresses.length === 0) return [...new Set(used.map((use) => use.name))];
  throw new DlError(
    "UNSUPPORTED",
    [
      `${refusal}: only calls can wait, and an address must be known when the object loads`,
      ...addresses.map(
        (use) => `${escapeName(use.name)} ${use.kind === "data" ? "is data" : "has its address taken"}`,
      ),
      "fix: reach these through a function or dlsym, or leave the dependency as an ordinary one",
    ].join("\n  "),
  );
}

function symbolsOf({ exports }: Description): string[] {
  return exports.filter(({ symbol }) => symbol).map(({ name }) => name);
}
