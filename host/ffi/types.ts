// C types as plain data, and the values that TypeScript infers from them.

/** A function pointer that guest code can call. */
export interface Callback extends Disposable {
  /** The function pointer as C sees it, which is an index into the table. */
  readonly address: number;
  /**
   * Frees the slot. Guest code that calls it after that traps.
   * @example try { qsort(numbers, 3, 4, compare.address); } finally { compare.dispose(); }
   */
  dispose(): void;
}

/** A value that `keep` has copied into memory. It can be passed wherever a pointer is wanted. */
export interface KeptValue extends Disposable {
  /** Where the copy starts in guest memory. */
  readonly address: number;
  /**
   * Frees the value, with its strings and the slots of its functions.
   * @example try { run(table); } finally { table.dispose(); }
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

export interface RecordOptions {
  /** `true` is `__attribute__((packed))`, and a number is `#pragma pack`. */
  readonly packed?: boolean | number;
  /** Raises the alignment, as `__attribute__((aligned))` does. */
  readonly align?: number;
}

/** `T name[]`. With `length: 0` it is GNU C's `T name[0]`, which Clang passes differently. */
type Flexible = { readonly flexible: ValueType; readonly length?: 0 };

export type MemberType =
  | ValueType
  | Flexible
  | { readonly align: number; readonly of: Flexible }
  | { readonly bits: number; readonly of: Whole | "i64" | "u64" | "bool" };

/** A key that starts with "..." stands for a member that has no name in C. */
type MemberTypes = { readonly [name: string]: MemberType };

/** A C type as plain data, such as `"i32"`, `"string"` or `{ struct: { x: "f64", y: "f64" } }`. */
export type ValueType =
  | ScalarType
  | Reference
  | ({ readonly struct: MemberTypes } & RecordOptions)
  | ({ readonly union: MemberTypes } & RecordOptions)
  /** Text in a `char[length]`. */
  | { readonly chars: number }
  /** So many bytes, for a C type that has no other form. */
  | { readonly opaque: number; readonly align?: number }
  /** A type with exactly this alignment. */
  | { readonly align: number; readonly of: ValueType }
  | { readonly array: ValueType; readonly length: number }
  | { readonly function: Signature }
  /**
   * A pointer whose use C does not state. It accepts an address, bytes, or a value of the inner type, and is
   * returned as an address.
   */
  | { readonly pointer: Reference | "buffer" | "string" };

/** What a function can return: any type, or nothing. */
export type ResultType = ValueType | "void";

/**
 * Describes a C function, so that the linker can convert its arguments and its result.
 * @example const strlen = { parameters: ["string"], result: "usize" } as const;
 */
export interface Signature {
  /** The type of each parameter, in order. */
  readonly parameters: readonly ValueType[];
  /** The type of the result, or `"void"`. */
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
  /**
   * For a TypeScript function: C is done with each string or the like that it returns before it calls again,
   * so a long call does not collect them.
   */
  readonly transient?: boolean;
}

/**
 * Where a value goes: to a guest on this thread, to one on a worker, or into memory by `write`. `stored`
 * values are part of no call, so no memory or slots can be lent for them.
 */
type Route = "local" | "remote" | "stored";

/** What is done with a member: it is given, read, read inside a union, or seen through a view. */
type Use = "in" | "out" | "plain" | "view" | "plain view";

type Used<T, R extends Route, U extends Use> = U extends "in"
  ? Input<T, R>
  : U extends "out"
    ? Output<T, R>
    : U extends "plain"
      ? Plain<T>
      : Viewed<T, U extends "view" ? "out" : "plain">;

type Unnamed = `...${string}`;
type IsFlexible = { flexible: unknown } | { of: { flexible: unknown } };
type Flat<T> = { [K in keyof T]: T[K] } & {};

/** The intersection of the values of an object's properties. */
type All<T> = { [K in keyof T]: (each: T[K]) => void }[keyof T] extends (all: infer A) => void ? A : never;

/** A struct's value. The members of its unnamed structs and unions count as its own. */
type Fields<F, R extends Route, U extends Use> = Flat<
  {
    -readonly [K in keyof F as K extends Unnamed ? never : F[K] extends IsFlexible ? never : K]: Used<
      F[K],
      R,
      U
    >;
  } & (U extends "view" | "plain view"
    ? { readonly [K in keyof F as F[K] extends IsFlexible ? K : never]: Used<F[K], R, U> }
    : { -readonly [K in keyof F as F[K] extends IsFlexible ? K : never]?: Used<F[K], R, U> }) &
    All<{
      [K in keyof F as K extends Unnamed ? K : never]: F[K] extends { bits: number }
        ? unknown
        : Used<F[K], R, U>;
    }>
>;

/** A union's value with one member, in which the others are absent. */
type OneOf<F, R extends Route> = {
  [K in keyof F]: (K extends Unnamed
    ? F[K] extends { bits: number }
      ? never
      : Input<F[K], R>
    : { readonly [Only in K]: Input<F[K], R> }) & {
    readonly [Other in Exclude<keyof F, K | Unnamed>]?: never;
  };
}[keyof F];

/** What TypeScript gets for a type inside a union, where every pointer is an address. */
type Plain<T> = T extends { struct: infer F } | { union: infer F }
  ? Fields<F, "local", "plain">
  : T extends { array: infer Item } | { flexible: infer Item }
    ? Plain<Item>[]
    : T extends { of: infer Base }
      ? Plain<Base>
      : T extends "string" | Reference | { function: unknown }
        ? number
        : Output<T>;

/** What a view's property holds for a type. */
type Viewed<T, U extends "out" | "plain"> = T extends { struct: infer F }
  ? Fields<F, "local", U extends "out" ? "view" : "plain view">
  : T extends { union: infer F }
    ? Fields<F, "local", "plain view">
    : T extends { array: infer Item } | { flexible: infer Item }
      ? Viewed<Item, U>[]
      : T extends { of: infer Base }
        ? Viewed<Base, U>
        : Used<T, "local", U>;

/** What `view` gives. A type that has no members is seen through a box. */
export type View<T> = ValueType extends T
  ? Record<string, unknown>
  : T extends { struct: unknown } | { union: unknown } | { array: unknown }
    ? Viewed<T, "out">
    : T extends { of: infer Base }
      ? View<Base>
      : { value: Output<T> };

type FieldName<T> = keyof Plain<T> & string;

/** What `offsetOf` takes: a member's name, which may be followed by `.name` and `[index]`. */
export type FieldPath<T> = ValueType extends T
  ? string
  : FieldName<T> | `${FieldName<T>}${"." | "["}${string}`;

/** What TypeScript may give for a type. */
export type Input<T, R extends Route = "local"> = ValueType extends T
  ? unknown
  : T extends keyof Inputs
    ? R extends "stored"
      ? Inputs[T extends "string" | "buffer" ? "pointer" : T]
      : Inputs[T]
    : T extends { struct: infer F }
      ? Readonly<Fields<F, R, "in">>
      : T extends { union: infer F }
        ? OneOf<F, R> | Plain<T>
        : T extends { array: infer Item } | { flexible: infer Item }
          ? ArrayLike<Input<Item, R>>
          : T extends { of: infer Base }
            ? Input<Base, R>
            : T extends { chars: number }
              ? string | Bytes
              : T extends { opaque: number }
                ? Bytes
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
    : T extends { struct: infer F }
      ? Fields<F, R, "out">
      : T extends { union: unknown }
        ? Plain<T>
        : T extends { array: infer Item } | { flexible: infer Item }
          ? Output<Item, R>[]
          : T extends { of: infer Base }
            ? Output<Base, R>
            : T extends { chars: number }
              ? string
              : T extends { opaque: number }
                ? Uint8Array
                : T extends { pointer: unknown }
                  ? number
                  : Followed<T, R> | null;

type Followed<T, R extends Route> = T extends { in: infer Item }
  ? Output<Item, R>
  : T extends { out: infer Item } | { inout: infer Item }
    ? { value: Output<Item, R> }
    : T extends { function: infer S extends Signature }
      ? FunctionPointer<S, R>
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

/** The same for `hostFunction`, which cannot know whether its guest will be able to wait for a promise. */
export type HostImplementation<S extends Signature> = (
  ...args: List<Taken<Arguments<S>, "local">>
) => Input<S["result"]> | Promise<Input<S["result"]>>;

/** A function pointer as TypeScript calls it. It can be passed back to C. */
export type FunctionPointer<S extends Signature, R extends Route = "local"> = (R extends "remote"
  ? AsyncFunctionOf<S>
  : FunctionOf<S>) &
  Pick<Callback, "address">;

/** Signatures by the name of their symbol, as `bind` takes them. */
export type Signatures = Readonly<Record<string, Signature>>;
export type IfOptional<S extends Signature> = S extends { optional: true } ? null : never;
/** What `bind` returns: a function for each signature, or null for an optional one that is missing. */
export type Bound<T extends Signatures> = { [K in keyof T]: FunctionOf<T[K]> | IfOptional<T[K]> };
