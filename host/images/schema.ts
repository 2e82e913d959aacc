// A schema describes plain data. From one come the check of such data when it is read from a file, and the reader
// and the writer that take it across the core's boundary.

import * as inputs from "../core/inputs.js";
import * as shapes from "../core/shapes.js";
import { DlError } from "../support/errors.js";

type Leaf = keyof typeof LEAVES;
type Fields = { readonly [name: string]: Schema };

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

const mapped = <T>(fields: Fields, make: (schema: Schema) => T) =>
  Object.fromEntries(Object.entries(fields).map(([name, schema]) => [name, make(schema)]));

function anyReader(schema: Schema): shapes.Shape<unknown> {
  const { i32, u32, flag, text } = shapes;
  if (typeof schema === "string") return { i32, u32, count: u32, flag, text }[schema];
  if (Array.isArray(schema)) return shapes.listOf(anyReader(schema[0]));
  return shapes.record<Record<string, unknown>>(mapped(schema as Fields, anyReader));
}

function anyWriter(schema: Schema): inputs.Input<never> {
  if (typeof schema === "string") return schema === "text" ? inputs.text : inputs.word;
  if (Array.isArray(schema)) return inputs.listOf(anyWriter(schema[0]));
  return inputs.record<Record<string, never>>(mapped(schema as Fields, anyWriter));
}

export const readerOf = <S extends Schema>(schema: S) => anyReader(schema) as shapes.Shape<Described<S>>;
export const writerOf = <S extends Schema>(schema: S) => anyWriter(schema) as inputs.Input<Described<S>>;
