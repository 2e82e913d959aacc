// The parts from which scripts/protocol.js builds a writer for each of the core's inputs.

import type { CoreText } from "./shapes.js";

interface CoreMemory {
  string(text: string): CoreText;
  /** Copies words into a new block of the core's memory, and returns its address. */
  block(words: number[]): number;
}

/** A writer that turns a plain value into one word for the core, which may be the address of a copy. */
export type Input<T> = (value: T, core: CoreMemory) => number;

export const word: Input<number | boolean> = (value) => Number(value);
export const text: Input<string> = (value, core) => core.string(value) as unknown as number;

export function orNull<T>(input: Input<T>): Input<T | null> {
  return (value, core) => (value === null ? 0 : input(value, core));
}

export function listOf<T>(item: Input<T>): Input<readonly T[]> {
  return (values, core) => {
    const items = core.block(values.map((value) => item(value, core)));
    // An AssemblyScript array is its buffer, the address of its first item, its size in bytes and its length.
    return core.block([items, items, 4 * values.length, values.length]);
  };
}

/** `fields` are in the order in which the core declares them. */
export function record<T>(fields: { [K in keyof T]: Input<T[K]> }): Input<T> {
  const names = Object.keys(fields) as (keyof T)[];
  return (value, core) => core.block(names.map((name) => fields[name](value[name], core)));
}
