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
