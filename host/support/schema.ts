// A schema describes plain data, so that such data can be checked when it is read from a file.

import { DlError } from "./errors.js";

type Leaf = keyof typeof LEAVES;
export type Fields = { readonly [name: string]: Schema };

/** An array is written as a list of one schema, which is that of its items. */
export type Schema = Leaf | readonly [Schema] | Fields;

/** The type of the data that a schema describes. */
export type Described<S> = S extends "text"
  ? string
  : S extends "flag"
    ? boolean
    : S extends Leaf
      ? number
      : S extends readonly [infer Item]
        ? Described<Item>[]
        : { -readonly [K in keyof S]: Described<S[K]> };

const LEAVES = {
  i32: (value: unknown) => typeof value === "number" && value === (value | 0),
  u32: (value: unknown) => typeof value === "number" && value === value >>> 0,
  /** A size or a position that may pass 32 bits. */
  count: (value: unknown) => Number.isSafeInteger(value) && (value as number) >= 0,
  flag: (value: unknown) => typeof value === "boolean",
  text: (value: unknown) => typeof value === "string",
};

export function damaged(what: string): DlError {
  return new DlError("BAD_OBJECT", `it is damaged: ${what}`);
}

/** The path to the first part of a value that does not fit a schema, or null. Further fields are ignored. */
function misfit(schema: Schema, value: unknown): string | null {
  if (typeof schema === "string") return LEAVES[schema](value) ? null : "";
  if (typeof value !== "object" || value === null || Array.isArray(schema) !== Array.isArray(value))
    return "";
  const isList = Array.isArray(value);
  for (const key of isList ? value.keys() : Object.keys(schema)) {
    const path = misfit((schema as Fields)[isList ? 0 : key], Reflect.get(value, key));
    if (path !== null) return `.${key}${path}`;
  }
  return null;
}

export function checked<S extends Schema>(schema: S, value: unknown, name: string): Described<S> {
  const path = misfit(schema, value);
  if (path !== null) throw damaged(`bad ${name}${path}`);
  return value as Described<S>;
}

/** JSON has no integers of 64 bits, so those are stored as decimal text. */
export function bigintOf(text: string, name: string): bigint {
  if (!/^-?\d{1,20}$/.test(text)) throw damaged(`bad ${name}`);
  return BigInt(text);
}
