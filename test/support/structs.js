// Random struct types, each in our terms and in C's, with a value.
import fc from "fast-check";

const integer = (bits, signed) => {
  const min = signed ? -(2n ** BigInt(bits - 1)) : 0n;
  const whole = fc.bigInt({ min, max: min + 2n ** BigInt(bits) - 1n });
  return bits === 64 ? whole : whole.map(Number);
};
const finite = { noNaN: true, noDefaultInfinity: true };

const SCALARS = {
  i8: ["signed char", integer(8, true)],
  u8: ["unsigned char", integer(8, false)],
  i16: ["short", integer(16, true)],
  u16: ["unsigned short", integer(16, false)],
  i32: ["int", integer(32, true)],
  u32: ["unsigned", integer(32, false)],
  isize: ["ptrdiff_t", integer(32, true)],
  usize: ["size_t", integer(32, false)],
  i64: ["long long", integer(64, true)],
  u64: ["unsigned long long", integer(64, false)],
  f32: ["float", fc.float(finite)],
  f64: ["double", fc.double(finite)],
  bool: ["_Bool", fc.boolean()],
  pointer: ["struct opaque *", integer(32, false)],
};

function structs(depth) {
  const scalar = fc.constantFrom(...Object.keys(SCALARS));
  const item = depth === 0 ? scalar : fc.oneof({ weight: 2, arbitrary: scalar }, structs(depth - 1));
  const array = (of) =>
    fc.record({ array: of, length: fc.integer({ min: 1, max: 3 }) }, { noNullPrototype: true });
  const field = fc.oneof(
    { weight: 6, arbitrary: item },
    { weight: 2, arbitrary: array(item) },
    array(array(scalar)),
  );
  const fields = fc.oneof(fc.tuple(field), fc.array(field, { minLength: 2, maxLength: 4 }));
  return fields.map((types) => ({
    struct: Object.fromEntries(types.map((type, index) => [`f${index}`, type])),
  }));
}

function valuesOf(type) {
  if (typeof type === "string") return SCALARS[type][1];
  if (type.array) return fc.array(valuesOf(type.array), { minLength: type.length, maxLength: type.length });
  const fields = Object.entries(type.struct).map(([name, field]) => [name, valuesOf(field)]);
  return fc.record(Object.fromEntries(fields), { noNullPrototype: true });
}

function declare(type, name) {
  if (typeof type === "string") return `${SCALARS[type][0]} ${name}`;
  if (type.array) return declare(type.array, `${name}[${type.length}]`);
  const fields = Object.entries(type.struct).map(([field, each]) => `${declare(each, field)};`);
  return `struct { ${fields.join(" ")} } ${name}`;
}

function literalOf(type, value) {
  if (type.startsWith("f")) return Object.is(value, -0) ? "-0.0" : value.toExponential();
  return `(${SCALARS[type][0]})${BigInt.asUintN(64, BigInt(value))}ull`;
}

function leavesOf(type, value, path) {
  if (typeof type === "string") return [{ type, value, path, literal: literalOf(type, value) }];
  if (type.array) return value.flatMap((item, index) => leavesOf(type.array, item, `${path}[${index}]`));
  return Object.entries(type.struct).flatMap(([name, field]) =>
    leavesOf(field, value[name], `${path}.${name}`),
  );
}

/** Their declarations need <stddef.h>. */
export function randomStructs({ seed, count }) {
  const pairs = structs(2).chain((type) => fc.tuple(fc.constant(type), valuesOf(type)));
  return fc.sample(pairs, { seed, numRuns: count }).map(([type, value], index) => ({
    name: `s${index}`,
    declaration: `typedef ${declare(type, `s${index}`)};`,
    type,
    value,
    leaves: leavesOf(type, value, ""),
  }));
}
