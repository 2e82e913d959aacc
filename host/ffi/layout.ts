// Checks types and signatures, and works out how the wasm32 C ABI lays them out and passes them.

import { badArgument, expect } from "../support/checks.js";
import type { Signature, ValueType } from "./types.js";

/** Everything from `Pointer` to `Function` is an address. */
export enum Kind {
  I8,
  U8,
  I16,
  U16,
  I32,
  U32,
  I64,
  U64,
  F32,
  F64,
  Bool,
  Pointer,
  String,
  Buffer,
  In,
  Out,
  InOut,
  Function,
  Struct,
  Array,
}

export interface Field {
  name: string;
  offset: number;
  layout: Layout;
}

/** One class for every kind of type, so that the engine sees one shape on the path of a call. */
export class Layout {
  fields: Field[] = [];
  /**
   * An object with the struct's keys, to be copied. Even a field named `__proto__` can be set on the copy.
   */
  blank: object | null = null;
  /** What an array holds or a pointer leads to. */
  item: Layout | null = null;
  length = 0;
  prototype: Prototype | null = null;
  /** Whether it is passed as the address of a copy, as every aggregate is unless it holds just one scalar. */
  indirect = false;
  /** The range of integers that the type accepts. */
  readonly least: number;
  readonly most: number;
  /** Whether the type accepts any number, and converts it as wasm does. */
  lax: boolean;

  constructor(
    readonly kind: Kind,
    public size = 4,
    /** The core's letter for the wasm type that it travels as. */
    public letter = "i",
    public align = size,
  ) {
    // From 32 bits on, either sign will do: C code is full of `(unsigned)-1` and of flags in the top bit.
    const [count, isSigned] = [2 ** (8 * size), kind === Kind.I8 || kind === Kind.I16];
    this.least = size > 2 || isSigned ? -count / 2 : 0;
    this.most = kind === Kind.Bool ? 1 : (isSigned ? count / 2 : count) - 1;
    this.lax = kind === Kind.F32 || kind === Kind.F64;
  }
}

/** A signature that has been checked. */
export interface Prototype {
  name: string;
  signature: Signature;
  /** Includes the variadic parameters. */
  parameters: Layout[];
  /** Null for void. */
  result: Layout | null;
  /** The offset of each variadic argument in the block that C receives them in, and then the block's size. */
  slots: number[] | null;
  /** The wasm type, as the core spells it. */
  type: string;
  /** One bit for each kind that occurs in it, at any depth. */
  kinds: number;
}

const SCALARS: Record<string, [kind: Kind, size?: number, letter?: string]> = {
  i8: [Kind.I8, 1],
  u8: [Kind.U8, 1],
  i16: [Kind.I16, 2],
  u16: [Kind.U16, 2],
  i32: [Kind.I32],
  u32: [Kind.U32],
  isize: [Kind.I32],
  usize: [Kind.U32],
  i64: [Kind.I64, 8, "j"],
  u64: [Kind.U64, 8, "j"],
  f32: [Kind.F32, 4, "f"],
  f64: [Kind.F64, 8, "d"],
  bool: [Kind.Bool, 1],
  pointer: [Kind.Pointer],
  string: [Kind.String],
  buffer: [Kind.Buffer],
};

/**
 * As a parameter or a result, these types are wasm's own numbers, so they are converted without a range
 * check.
 */
const LAX = /^([iu](32|64)|bool|pointer)$/;

const COMPOUNDS: Record<string, Kind> = {
  struct: Kind.Struct,
  array: Kind.Array,
  in: Kind.In,
  out: Kind.Out,
  inout: Kind.InOut,
  function: Kind.Function,
  pointer: Kind.Pointer,
};

/** No real C type nests this deep, so a type that does must contain itself. */
const DEEPEST = 64;

const alignUp = (size: number, align: number) => Math.ceil(size / align) * align;

/** `where` names the type in an error. */
export function layoutOf(type: ValueType, where: string, depth = 0): Layout {
  if (typeof type === "string" && Object.hasOwn(SCALARS, type)) return new Layout(...SCALARS[type]);
  const [key, other] = Object.keys(COMPOUNDS).filter((each) => Object.hasOwn(Object(type), each));
  if (!key || other) {
    const names = `${Object.keys(SCALARS).join(" ")}, or an object with one of: ${Object.keys(COMPOUNDS).join(" ")}`;
    throw badArgument(`${where} must be a type: ${names}`);
  }
  if (depth > DEEPEST) throw badArgument(`${where.slice(0, 80)}… contains itself: use "pointer" there`);
  const inner = Reflect.get(type as object, key);
  const layout = new Layout(COMPOUNDS[key]);
  if (key === "function") {
    layout.prototype = prototypeOf(inner, where, depth + 1);
    expect(!layout.prototype.signature.async, where, "a function that is not async");
  } else if (key === "struct") layOutStruct(layout, inner, where, depth + 1);
  else layout.item = layoutOf(inner, where, depth + 1);
  if (key === "array") layOutArray(layout, (type as { length: number }).length, where);
  if (key === "pointer") {
    const { kind, item } = layout.item as Layout;
    // A value of any other type could be mistaken for an address.
    const distinct =
      kind === Kind.In ? (item as Layout).kind >= Kind.Struct : kind > Kind.Pointer && kind < Kind.Function;
    expect(distinct, where, "a pointer to string, buffer, out, inout, or in of a struct or an array");
  }
  expect(layout.size < 2 ** 31, where, "smaller than 2 GB");
  return layout;
}

function layOutStruct(
  layout: Layout,
  members: Record<string, ValueType>,
  where: string,
  depth: number,
): void {
  const names = Object.keys(members ?? {});
  // JavaScript moves numeric keys to the front of an object, so the order of such fields would be lost.
  expect(names.length > 0 && !/^\d/.test(names[0]), where, "a struct with fields that have names");
  let [end, align] = [0, 1];
  for (const name of names) {
    const field = layoutOf(members[name], `${where}.${name}`, depth);
    const offset = alignUp(end, field.align);
    layout.fields.push({ name, offset, layout: field });
    end = offset + field.size;
    align = Math.max(align, field.align);
  }
  layout.blank = Object.fromEntries(names.map((name) => [name, null]));
  setAggregate(layout, alignUp(end, align), align, names.length, layout.fields[0].layout);
}

function layOutArray(layout: Layout, length: number, where: string): void {
  expect(Number.isInteger(length) && length > 0, where, "an array with a length of 1 or more");
  const item = layout.item as Layout;
  layout.length = length;
  setAggregate(layout, length * item.size, item.align, length, item);
}

function setAggregate(layout: Layout, size: number, align: number, count: number, first: Layout): void {
  layout.size = size;
  layout.align = align;
  layout.indirect = count > 1 || first.indirect;
  if (!layout.indirect) layout.letter = first.letter;
}

/**
 * One bit for each kind in a type. A `{ pointer }` counts as a buffer: it accepts bytes, and returns an
 * address.
 */
export function kindsOf({ kind, item, fields }: Layout): number {
  const own = kind === Kind.Pointer && item ? Kind.Buffer : kind;
  return fields.reduce(
    (kinds, field) => kinds | kindsOf(field.layout),
    (1 << own) | (item ? kindsOf(item) : 0),
  );
}

export function prototypeOf(signature: Signature, name: string, depth = 0): Prototype {
  const { parameters: fixed, result: resultType, variadic, free, allocator } = Object(signature) as Signature;
  const whole = `the signature of ${name}`;
  expect(
    Array.isArray(fixed) && Array.isArray(variadic ?? []),
    whole,
    "{ parameters, result }, with lists of types",
  );
  const passed = (type: ValueType, where: string) => {
    const layout = layoutOf(type, `${name}: ${where}`, depth);
    expect(
      layout.kind !== Kind.Array,
      `${name}: ${where}`,
      "no bare array: put it in { in }, { out } or { inout }",
    );
    layout.lax ||= typeof type === "string" && LAX.test(type);
    return layout;
  };
  const parameters = [...fixed, ...(variadic ?? [])].map((type, index) =>
    passed(type, `parameter ${index + 1}`),
  );
  const result = resultType === "void" ? null : passed(resultType, "the result");
  const copied = result?.kind === Kind.String || result?.kind === Kind.In;
  expect(
    free === undefined || (typeof free === "string" && copied),
    `${name}: free`,
    "the name of a function, with a string or { in } result",
  );
  const named = typeof allocator?.malloc === "string" && typeof allocator.free === "string";
  expect(
    allocator === undefined || named,
    `${name}: allocator`,
    "{ malloc, free }, the names of two exports",
  );

  const letters = parameters.slice(0, fixed.length).map(({ letter }) => letter);
  const type = result?.indirect
    ? `i${letters.join("")}${variadic ? "i" : ""}>`
    : `${letters.join("")}${variadic ? "i" : ""}>${result?.letter ?? ""}`;
  const kinds = [...parameters, result].reduce((all, layout) => all | (layout ? kindsOf(layout) : 0), 0);
  const slots = variadic ? slotsOf(parameters.slice(fixed.length)) : null;
  return { name, signature: { ...signature }, parameters, result, slots, type, kinds };
}

/** C promotes a variadic `float` to `double`, though not one that is alone in a struct. */
export function slotOf({ kind, letter }: Layout): Layout {
  if (kind === Kind.F32 || letter === "d") return new Layout(Kind.F64, 8);
  return letter === "j" ? new Layout(Kind.I64, 8) : new Layout(letter === "f" ? Kind.F32 : Kind.I32);
}

function slotsOf(layouts: Layout[]): number[] {
  let end = 0;
  const offsets = layouts.map((layout) => {
    const { size } = slotOf(layout);
    end = alignUp(end, size) + size;
    return end - size;
  });
  return [...offsets, end];
}

/**
 * The size of a type in bytes, as C's `sizeof` gives it.
 *
 * @example
 * sizeOf({ struct: { tag: "u8", value: "f64" } }); // 16
 */
export function sizeOf(type: ValueType): number {
  return layoutOf(type, "sizeOf's argument").size;
}

/** Whether any of these kinds is among the bits of `Prototype.kinds`. */
export function hasKind(kinds: number, ...wanted: Kind[]): boolean {
  return wanted.some((kind) => kinds & (1 << kind));
}
