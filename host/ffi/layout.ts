// Checks types and signatures, and works out how the wasm32 C ABI lays them out and passes them.

import { badArgument, expect, expectKnown, expectText } from "../support/checks.js";
import { registerOf } from "./numbers.js";
import { layOutRecord, type Member } from "./record.js";
import { alignUp, isFlexible, Kind, Layout, namedFields, type Prototype } from "./shapes.js";
import type { FieldPath, MemberType, RecordOptions, Signature, ValueType } from "./types.js";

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

/** The key that marks each form of type, with the keys that may go with it. */
const COMPOUNDS: Record<string, [kind: Kind, others: string[]]> = {
  struct: [Kind.Struct, ["packed", "align"]],
  union: [Kind.Struct, ["packed", "align"]],
  array: [Kind.Array, ["length"]],
  chars: [Kind.Array, []],
  opaque: [Kind.Array, ["align"]],
  flexible: [Kind.Array, ["length"]],
  of: [Kind.I32, ["bits", "align"]],
  in: [Kind.In, []],
  out: [Kind.Out, []],
  inout: [Kind.InOut, []],
  function: [Kind.Function, []],
  pointer: [Kind.Pointer, []],
};
const FORMS = Object.keys(COMPOUNDS);

/** What a compound type may have beside its form's key. */
interface Details extends RecordOptions {
  length: number;
  bits: number;
}

/** No real C type nests this deep, so a type that does must contain itself. */
const DEEPEST = 64;

const SIGNATURE_KEYS = [
  "parameters",
  "result",
  "variadic",
  "free",
  "allocator",
  "optional",
  "async",
  "transient",
];

/** The types that have been laid out already, so that one that is used many times is worked out once. */
type Seen = Map<MemberType, Layout>;

/** `where` names the type in an error. */
export function layoutOf(type: ValueType, where: string, depth = 0, seen: Seen = new Map()): Layout {
  const { bits, flexible, of } = Object(type);
  expect(bits === undefined && !(flexible ?? of?.flexible), where, "a member of a struct or a union");
  return memberOf(type, where, depth, seen);
}

/** Also takes the types that only a struct or a union can hold. A bit-field gives its integer's layout. */
function memberOf(type: MemberType, where: string, depth: number, seen: Seen): Layout {
  const isScalar = typeof type === "string" && Object.hasOwn(SCALARS, type);
  const layout =
    seen.get(type) ?? (isScalar ? new Layout(...SCALARS[type]) : layOut(type, where, depth + 1, seen));
  expect(layout.size < 2 ** 31, where, "smaller than 2 GB");
  seen.set(type, layout);
  return layout;
}

/** The key that marks a compound type's form. */
function formIn(type: MemberType, where: string): string {
  const [key, other] = FORMS.filter((each) => Object.hasOwn(Object(type), each));
  if (typeof type === "object" && !other) expectKnown(type, key ? [key, ...COMPOUNDS[key][1]] : FORMS, where);
  if (key && !other) return key;
  throw badArgument(
    `${where} must be a type: ${Object.keys(SCALARS).join(" ")}, or an object with one of: ${FORMS.join(" ")}`,
  );
}

function layOut(type: MemberType, where: string, depth: number, seen: Seen): Layout {
  const key = formIn(type, where);
  if (depth > DEEPEST) throw badArgument(`${where.slice(0, 80)}… contains itself: use "pointer" there`);
  const [inner, details] = [Reflect.get(type as object, key), Object(type) as Details];
  const { align = 1, packed = 1 } = details;
  for (const value of [align, typeof packed === "boolean" ? 1 : packed])
    expect(Number.isInteger(value) && Math.log2(value) % 1 === 0, `${where}: an alignment`, "a power of two");
  if (key === "of") return qualified(memberOf(inner, where, depth, seen), inner, details, where);

  const layout = new Layout(COMPOUNDS[key][0]);
  if (key === "function") layout.prototype = prototypeOf(inner, where, depth, seen);
  else if (layout.kind === Kind.Struct) {
    layout.isUnion = key === "union";
    const members = Object.entries<MemberType>(Object(inner)).map(([name, each]) => ({
      name,
      type: each as Member["type"],
      layout: memberOf(each, `${where}.${name}`, depth, seen),
    }));
    layOutRecord(layout, members, details, where);
  } else {
    if (key === "chars" || key === "opaque") layout.form = key;
    const item = layoutOf(layout.form ? "i8" : inner, where, depth, seen);
    layout.item = item;
    layout.kinds = (key === "pointer" ? 1 << Kind.Buffer : layout.kinds) | item.kinds;
    if (key === "chars") layout.kinds |= 1 << Kind.Chars;
    if (key === "pointer") checkPointer(item, where);
    if (layout.kind !== Kind.Array) return layout;
    const length = layout.form ? inner : details.length;
    if (key === "flexible") expect(!length, where, "a flexible array with no length, or a length of 0");
    else expect(Number.isInteger(length) && length > 0, where, "an array with a length of 1 or more");
    layout.length = length ?? 0;
    layout.size = layout.length * item.size;
    layout.align = Math.max(align, item.align);
    layout.passAs(key === "opaque" ? layout : length === 1 ? item : null);
  }
  return layout;
}

/** `{ align, of }` and `{ bits, of }`. */
function qualified(base: Layout, baseType: unknown, { align, bits }: Details, where: string): Layout {
  const isOne = (bits === undefined) !== (align === undefined) && Object(baseType).bits === undefined;
  expect(isOne, where, "either { bits, of } or { align, of }");
  if (align) return base.with({ align });
  expect(base.kind <= Kind.U64 || base.kind === Kind.Bool, where, "bits of an integer or a bool");
  const widest = base.kind === Kind.Bool ? 1 : 8 * base.size;
  expect(Number.isInteger(bits) && bits >= 0 && bits <= widest, where, `0 to ${widest} bits wide`);
  return base;
}

function checkPointer({ kind, item }: Layout, where: string): void {
  // A value of any other type could be mistaken for an address.
  const distinct =
    kind === Kind.In ? (item as Layout).kind >= Kind.Struct : kind > Kind.Pointer && kind < Kind.Function;
  expect(distinct, where, "a pointer to string, buffer, out, inout, or in of a struct or an array");
}

export function prototypeOf(
  signature: Signature,
  name: string,
  depth = 0,
  seen: Seen = new Map(),
): Prototype {
  const { parameters: fixed, result: resultType, variadic, free, allocator } = Object(signature) as Signature;
  const whole = `the signature of ${name}`;
  if (typeof signature === "object" && signature) expectKnown(signature, SIGNATURE_KEYS, whole);
  expect(
    Array.isArray(fixed) && Array.isArray(variadic ?? []),
    whole,
    "{ parameters, result }, with lists of types",
  );
  const passed = (type: ValueType, where: string) => {
    const layout = layoutOf(type, `${name}: ${where}`, depth, seen);
    // Whether C passes it as a number or by address depends on what it holds.
    expect(layout.sole?.form !== "opaque", `${name}: ${where}`, "passed by reference, since it is opaque");
    expect(
      layout.kind !== Kind.Array,
      `${name}: ${where}`,
      "no bare array: put it in { in }, { out } or { inout }",
    );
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
  if (allocator) expectKnown(allocator, ["malloc", "free"], `${name}: allocator`);

  const letters = parameters.slice(0, fixed.length).map(({ letter }) => letter);
  const type = result?.indirect
    ? `i${letters.join("")}${variadic ? "i" : ""}>`
    : `${letters.join("")}${variadic ? "i" : ""}>${result?.letter ?? ""}`;
  const kinds = [...parameters, result].reduce((all, layout) => all | (layout?.kinds ?? 0), 0);
  const slots = variadic ? slotsOf(parameters.slice(fixed.length), name) : null;
  return { name, signature: { ...signature }, parameters, result, slots, type, kinds };
}

/** C promotes a variadic `float` to `double`, though not one that is alone in a struct. */
export function slotOf(layout: Layout): Layout {
  const kind = layout.kind === Kind.F32 ? Kind.F64 : registerOf(layout);
  return new Layout(kind, kind === Kind.F64 || kind === Kind.I64 ? 8 : 4);
}

function slotsOf(layouts: Layout[], name: string): number[] {
  let end = 0;
  const offsets = layouts.map((layout) => {
    const { size } = slotOf(layout);
    // Clang's callers align such a value, and its `va_arg` does not.
    expect(size < 8 || layout.align > 4 || !layout.sole, `${name}: variadic`, "free of packed 64-bit values");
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

/**
 * Where a member starts, as C's `offsetof` gives it. A path may lead into nested structs and arrays.
 *
 * @example
 * offsetOf({ struct: { tag: "u8", at: { array: "f64", length: 2 } } }, "at[1]"); // 16
 */
export function offsetOf<const T extends ValueType>(type: T, field: FieldPath<T>): number;
export function offsetOf(type: ValueType, field: string): number {
  let [layout, offset] = [layoutOf(type, "offsetOf's type"), 0];
  for (const [step, index] of expectText(field, "offsetOf's field").matchAll(/\[(\d+)\]|[^.[]+|\[|^$/g)) {
    const { kind, item, length } = layout;
    const isItem = index && item && kind === Kind.Array && (isFlexible(layout) || +index < length);
    const found = isItem
      ? { layout: item, offset: +index * item.size }
      : namedFields(layout).find(({ name }) => name === step);
    expect(found && !found.layout.bits, `offsetOf: ${field}`, "a member that is not a bit-field");
    [layout, offset] = [found.layout, offset + found.offset];
  }
  return offset;
}
