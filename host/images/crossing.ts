// Makes from a schema the reader and the writer that take a record of facts across the core's boundary.

import * as inputs from "../core/inputs.js";
import { flag, i32, listOf, record, type Shape, text, u32 } from "../core/shapes.js";
import type { Described, Fields, Schema } from "../support/schema.js";

const mapped = <T>(fields: Fields, make: (schema: Schema) => T) =>
  Object.fromEntries(Object.entries(fields).map(([name, schema]) => [name, make(schema)]));

function anyReader(schema: Schema): Shape<unknown> {
  if (typeof schema === "string") return { i32, u32, count: u32, flag, text }[schema];
  if (Array.isArray(schema)) return listOf(anyReader(schema[0]));
  return record<Record<string, unknown>>(mapped(schema as Fields, anyReader));
}

function anyWriter(schema: Schema): inputs.Input<never> {
  if (typeof schema === "string") return schema === "text" ? inputs.text : inputs.word;
  if (Array.isArray(schema)) return inputs.listOf(anyWriter(schema[0]));
  return inputs.record<Record<string, never>>(mapped(schema as Fields, anyWriter));
}

export const readerOf = <S extends Schema>(schema: S) => anyReader(schema) as Shape<Described<S>>;
export const writerOf = <S extends Schema>(schema: S) => anyWriter(schema) as inputs.Input<Described<S>>;
