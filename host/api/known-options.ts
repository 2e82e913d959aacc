// The names that each kind of options may have. The type checker keeps each list the same as its interface.

import { expect, expectKnown } from "../support/checks.js";
import { isA } from "../support/kinds.js";
import type { Limits, LinkerOptions, LoadOptions } from "./options.js";

export type Known<T> = Record<keyof T, 1>;

export const LOAD_OPTIONS: Known<LoadOptions> = { signal: 1, onProgress: 1 };

export const LIMITS: Known<Limits> = {
  memory: 1,
  fileSize: 1,
  table: 1,
  objects: 1,
  threads: 1,
  output: 1,
  fuel: 1,
  time: 1,
};

export const LINKER_OPTIONS: Known<LinkerOptions> = {
  program: 1,
  image: 1,
  restorable: 1,
  libraryPath: 1,
  preload: 1,
  bindNow: 1,
  files: 1,
  imports: 1,
  args: 1,
  env: 1,
  stdin: 1,
  stdout: 1,
  stderr: 1,
  fs: 1,
  mounts: 1,
  wasi: 1,
  providers: 1,
  allow: 1,
  allowGuestFiles: 1,
  integrity: 1,
  limits: 1,
  stackSize: 1,
  threads: 1,
  checkHeap: 1,
  trace: 1,
  audit: 1,
  core: 1,
  signal: 1,
  onProgress: 1,
};

/** Refuses a Map, an array, a promise and their like, whose contents would be passed over in silence. */
export function expectRecord(value: unknown, name: string): asserts value is object {
  const isRecord = typeof value === "object" && value && !(Symbol.iterator in value || isA(value, "Promise"));
  expect(isRecord, name, "a plain object");
}

export function expectOptions(value: unknown, known: object, name: string): void {
  expectRecord(value, name);
  expectKnown(value, Object.keys(known), name);
}
