// The host and the core write a function's type as a signature: its parameters, ">" and its results, with a
// letter for each value. "ii>d" is (i32, i32) -> f64.

import { Type } from "./codes.js";
import { type Piece, vector } from "./encode.js";

/** The encoding of each letter. */
export const TYPE_CODES: Record<string, Type> = {
  i: Type.I32,
  j: Type.I64,
  f: Type.F32,
  d: Type.F64,
  v: Type.V128,
  r: Type.Funcref,
  e: Type.Externref,
  x: Type.Exnref,
};

/** The engine's name for each letter. */
export const WASM_TYPES: Record<string, string> = {
  i: "i32",
  j: "i64",
  f: "f32",
  d: "f64",
  v: "v128",
  r: "anyfunc",
  e: "externref",
  x: "exnref",
};

export const parametersOf = (signature: string): string => signature.slice(0, signature.indexOf(">"));
export const resultsOf = (signature: string): string => signature.slice(signature.indexOf(">") + 1);

/** "ii>d" is spelled "(i32, i32) -> f64". */
export function spell(signature: string): string {
  const [parameters, results] = signature
    .split(">")
    .map((letters) => [...letters].map((each) => WASM_TYPES[each]).join(", "));
  return `(${parameters}) -> ${results || "void"}`;
}

/** An entry of the type section. */
export function functionType(signature: string): Piece {
  const sides = signature.split(">").map((letters) => vector([...letters].map((each) => TYPE_CODES[each])));
  return [Type.Function, sides];
}
