// Checks of the arguments that callers give.

import { DlError } from "./errors.js";

export function badArgument(message: string): DlError {
  return new DlError("BAD_ARGUMENT", message);
}

export function expect(condition: unknown, name: string, wanted: string): asserts condition {
  if (!condition) throw badArgument(`${name} must be ${wanted}`);
}

export function expectText(value: unknown, name: string): string {
  expect(typeof value === "string" && !value.includes("\0"), name, "a string with no NUL in it");
  return value;
}

export function expectInteger(value: unknown, name: string): number {
  expect(
    Number.isInteger(value) && (value as number) >= -(2 ** 31) && (value as number) < 2 ** 32,
    name,
    "a 32-bit integer",
  );
  return value as number;
}

/** Refuses a key that is not one of `known`, since a misspelt limit or check would otherwise be turned off. */
export function expectKnown(given: object, known: readonly string[], what: string): void {
  for (const key in given) {
    if (known.includes(key)) continue;
    const nearest = known.reduce((best, name) => (likeness(key, name) > likeness(key, best) ? name : best));
    throw badArgument(`${what}: ${JSON.stringify(key)} is unknown; the nearest known name is "${nearest}"`);
  }
}

/** How alike two names are: their longest common subsequence, as a share of their lengths together. */
function likeness(given: string, name: string): number {
  let row = new Array<number>(name.length).fill(0);
  for (const char of given.slice(0, 64).toLowerCase()) {
    let best = 0;
    row = row.map((above, at, last) => {
      best = Math.max(best, above, char === name[at].toLowerCase() ? (last[at - 1] ?? 0) + 1 : 0);
      return best;
    });
  }
  return row[name.length - 1] / (given.length + name.length);
}
