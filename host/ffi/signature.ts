import { WASM_TYPES } from "../runtime/assemble.js";
import { expect } from "../support/checks.js";

/** A function pointer that guest code can call. */
export interface Callback extends Disposable {
  readonly address: number;
  /** Frees the slot. Guest code must not call it after that. */
  dispose(): void;
}

/** What a value of each type is when it comes out of wasm. */
interface Outputs {
  i32: number;
  u32: number;
  i64: bigint;
  u64: bigint;
  f32: number;
  f64: number;
  bool: boolean;
  pointer: number;
  string: string | null;
  /** Only its address: nothing says how long it is. */
  buffer: number;
  void: undefined;
}

/** What it may be when it goes in. */
interface Inputs extends Omit<Outputs, "i64" | "u64" | "pointer" | "buffer" | "void"> {
  i64: bigint | number;
  u64: bigint | number;
  pointer: number | Callback | null;
  buffer: ArrayBufferView | ArrayBuffer | null;
  void: unknown;
}

export type ResultType = keyof Outputs;
export type ValueType = Exclude<ResultType, "void">;

export interface Signature {
  readonly parameters: readonly ValueType[];
  readonly result: ResultType;
  /** `bind` gives null for the function if it is missing. */
  readonly optional?: boolean;
  /** The function gives a promise, and where the engine has JSPI it can wait for a file or a timer. */
  readonly async?: boolean;
}

type Each<T extends readonly ValueType[], Types extends Record<ValueType, unknown>> = {
  -readonly [K in keyof T]: Types[T[K]];
};

export type AsyncFunctionOf<S extends Signature> = (
  ...args: Each<S["parameters"], Inputs>
) => Promise<Outputs[S["result"]]>;

/** A wasm function as TypeScript calls it. */
export type FunctionOf<S extends Signature> = S extends { async: true }
  ? AsyncFunctionOf<S>
  : (...args: Each<S["parameters"], Inputs>) => Outputs[S["result"]];

/** A TypeScript function as wasm calls it. */
export type Implementation<S extends Signature> = (
  ...args: Each<S["parameters"], Outputs>
) => S extends { async: true } ? Promise<Inputs[S["result"]]> : Inputs[S["result"]];

export type Signatures = Readonly<Record<string, Signature>>;
export type IfOptional<S extends Signature> = S extends { optional: true } ? null : never;
export type Bound<T extends Signatures> = { [K in keyof T]: FunctionOf<T[K]> | IfOptional<T[K]> };

/** The core's letter for each type. */
const LETTERS: Record<ResultType, string> = {
  i32: "i",
  u32: "i",
  i64: "j",
  u64: "j",
  f32: "f",
  f64: "d",
  bool: "i",
  pointer: "i",
  string: "i",
  buffer: "i",
  void: "",
};

/** Checks a signature, and gives its wasm type as the core spells it. */
export function wasmTypeOf(signature: Signature, name: string): string {
  const { parameters, result } = Object(signature) as Signature;
  const known = (type: ResultType) => Object.hasOwn(LETTERS, type);
  const valid =
    Array.isArray(parameters) && parameters.every((type) => known(type) && type !== "void") && known(result);
  expect(
    valid,
    `the signature of ${name}`,
    `{ parameters, result }, with types from: ${Object.keys(LETTERS).join(" ")}`,
  );
  return `${parameters.map((type: ValueType) => LETTERS[type]).join("")}>${LETTERS[result]}`;
}

/** "ii>d" is spelled "(i32, i32) -> f64". */
export function spell(type: string): string {
  const [parameters, results] = type
    .split(">")
    .map((letters) => [...letters].map((each) => WASM_TYPES[each]).join(", "));
  return `(${parameters}) -> ${results || "void"}`;
}

export function usesMemory({ parameters, result }: Signature, ...types: ResultType[]): boolean {
  return [...parameters, result].some((type) => types.includes(type));
}
