// C types as plain data, and the values that TypeScript infers from them.

/** A function pointer that guest code can call. */
export interface Callback extends Disposable {
  readonly address: number;
  /**
   * Frees the slot. Guest code must not call it after that.
   * @example try { qsort(numbers, 3, 4, compare.address); } finally { compare.dispose(); }
   */
  dispose(): void;
}

type Whole = "i8" | "u8" | "i16" | "u16" | "i32" | "u32" | "isize" | "usize";

/** What a value of each simple type is when it comes out of wasm. */
interface Outputs extends Record<Whole | "f32" | "f64" | "pointer", number> {
  i64: bigint;
  u64: bigint;
  bool: boolean;
  string: string | null;
  /** Only its address: nothing says how long it is. */
  buffer: number;
  void: undefined;
}

type Address = number | Pick<Callback, "address"> | null;
type Bytes = ArrayBufferView | ArrayBuffer;

/** What a value of each simple type may be when it goes into wasm. */
interface Inputs extends Omit<Outputs, "i64" | "u64" | "pointer" | "buffer" | "void"> {
  i64: bigint | number;
  u64: bigint | number;
  pointer: Address;
  buffer: Bytes | null;
  void: unknown;
}

export type ScalarType = Exclude<keyof Outputs, "void">;

type Reference = { readonly in: ValueType } | { readonly out: ValueType } | { readonly inout: ValueType };

export type ValueType =
  | ScalarType
  | Reference
  | { readonly struct: { readonly [name: string]: ValueType } }
  | { readonly array: ValueType; readonly length: number }
  | { readonly function: Signature }
  /**
   * A pointer whose use C does not state. It accepts an address, bytes, or a value of the inner type, and is
   * returned as an address.
   */
  | { readonly pointer: Reference | "buffer" | "string" };

export type ResultType = ValueType | "void";

export interface Signature {
  readonly parameters: readonly ValueType[];
  readonly result: ResultType;
  /** The arguments that follow `parameters`, as C's `...`. */
  readonly variadic?: readonly ValueType[];
  /** The function that frees a `string` or `{ in }` result once it is copied. */
  readonly free?: string;
  /** The exports that give and take back memory for the arguments, in place of `malloc` and `free`. */
  readonly allocator?: { readonly malloc: string; readonly free: string };
  /** `bind` gives null for the function if it is missing. */
  readonly optional?: boolean;
  /** The function gives a promise, and where the engine has JSPI it can wait for a file or a timer. */
  readonly async?: boolean;
}

/**
 * Where a value goes: to a guest on this thread, to one on a worker, or into memory by `write`. `stored`
 * values are part of no call, so no memory or slots can be lent for them.
 */
type Route = "local" | "remote" | "stored";

/** What TypeScript may give for a type. */
export type Input<T, R extends Route = "local"> = ValueType extends T
  ? unknown
  : T extends keyof Inputs
    ? R extends "stored"
      ? Inputs[T extends "string" | "buffer" ? "pointer" : T]
      : Inputs[T]
    : T extends { struct: infer Fields }
      ? { readonly [K in keyof Fields]: Input<Fields[K], R> }
      : T extends { array: infer Item }
        ? ArrayLike<Input<Item, R>>
        : R extends "stored"
          ? Address
          : Lent<T, R> | null;

type Lent<T, R extends Route> = T extends { in: infer Item }
  ? Input<Item, R>
  : T extends { out: infer Item }
    ? { value?: Output<Item, R> | null | undefined }
    : T extends { inout: infer Item }
      ? { value: Input<Item, R> | Output<Item, R> }
      : T extends { function: infer S extends Signature }
        ? Implementation<S, R> | Address
        : T extends { pointer: infer Inner }
          ? Input<Inner extends { inout: infer Item } ? Inner | { out: Item } : Inner, R> | Address | Bytes
          : never;

/** What TypeScript gets for a type. */
export type Output<T, R extends Route = "local"> = ValueType extends T
  ? unknown
  : T extends keyof Outputs
    ? Outputs[T]
    : T extends { struct: infer Fields }
      ? { -readonly [K in keyof Fields]: Output<Fields[K], R> }
      : T extends { array: infer Item }
        ? Output<Item, R>[]
        : T extends { pointer: unknown }
          ? number
          : Followed<T, R> | null;

type Followed<T, R extends Route> = T extends { in: infer Item }
  ? Output<Item, R>
  : T extends { out: infer Item } | { inout: infer Item }
    ? { value: Output<Item, R> }
    : T extends { function: infer S extends Signature }
      ? (R extends "remote" ? AsyncFunctionOf<S> : FunctionOf<S>) & Pick<Callback, "address">
      : never;

type Arguments<S extends Signature> = S extends { variadic: infer Rest extends readonly ValueType[] }
  ? [...S["parameters"], ...Rest]
  : S["parameters"];

type Given<List, R extends Route> = { -readonly [K in keyof List]: Input<List[K], R> };

/** C seldom passes null for a reference, and a comparator should not have to check. */
type Taken<List, R extends Route> = {
  -readonly [K in keyof List]: List[K] extends object ? NonNullable<Output<List[K], R>> : Output<List[K], R>;
};

type List<T> = Extract<T, unknown[]>;

export type AsyncFunctionOf<S extends Signature, R extends Route = "remote"> = (
  ...args: List<Given<Arguments<S>, R>>
) => Promise<Output<S["result"], R>>;

/** A wasm function as TypeScript calls it. */
export type FunctionOf<S extends Signature> = S extends { async: true }
  ? AsyncFunctionOf<S, "local">
  : (...args: List<Given<Arguments<S>, "local">>) => Output<S["result"]>;

/** A TypeScript function as wasm calls it. A guest on a worker waits for a promise. */
export type Implementation<S extends Signature, R extends Route = "local"> = (
  ...args: List<Taken<Arguments<S>, R>>
) => R extends "remote"
  ? Input<S["result"], R> | Promise<Input<S["result"], R>>
  : S extends { async: true }
    ? Promise<Input<S["result"]>>
    : Input<S["result"]>;

export type Signatures = Readonly<Record<string, Signature>>;
export type IfOptional<S extends Signature> = S extends { optional: true } ? null : never;
export type Bound<T extends Signatures> = { [K in keyof T]: FunctionOf<T[K]> | IfOptional<T[K]> };
