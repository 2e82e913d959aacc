// Random struct types, each in our terms and in C's, with a value.
import fc from "fast-check";

const integer = (bits, signed, isBig = bits === 64) => {
  const min = signed ? -(2n ** BigInt(bits - 1)) : 0n;
  const whole = fc.bigInt({ min, max: min + 2n ** BigInt(bits) - 1n });
  return isBig ? whole : whole.map(Number);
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

const WIDTHS = { i8: 8, u8: 8, i16: 16, u16: 16, i32: 32, u32: 32, i64: 64, u64: 64, bool: 1 };
const INT128 = { opaque: 16, align: 16 };
const plain = { noNullPrototype: true };

/** Structs and unions with bit-fields, text, unnamed members, and every kind of packing and alignment. */
function records(depth) {
  const scalar = fc.constantFrom(...Object.keys(SCALARS));
  const alignment = fc.constantFrom(1, 2, 4, 8, 16, 32);
  const bits = (least) =>
    fc
      .constantFrom(...Object.keys(WIDTHS))
      .chain((of) => fc.integer({ min: least, max: WIDTHS[of] }).map((bits) => ({ bits, of })));
  const inner = depth === 0 ? scalar : records(depth - 1);
  const named = fc.oneof(
    { weight: 3, arbitrary: scalar },
    { weight: 4, arbitrary: bits(1) },
    inner,
    fc.record({ chars: fc.integer({ min: 1, max: 6 }) }, plain),
    fc.record({ array: inner, length: fc.integer({ min: 1, max: 2 }) }, plain),
    fc.record({ align: alignment, of: scalar }, plain),
  );
  const padding = fc.oneof(bits(0), fc.constantFrom({ bits: 0, of: "u32" }, { bits: 0, of: "i64" }));
  const unnamed = depth === 0 ? padding : fc.oneof(padding, inner);
  const member = fc.oneof(
    { weight: 3, arbitrary: fc.tuple(fc.constant(true), named) },
    fc.tuple(fc.constant(false), unnamed),
  );
  const options = fc.oneof(
    { weight: 4, arbitrary: fc.constant({}) },
    fc.record(
      { packed: fc.constantFrom(true, true, 1, 2, 4), align: alignment },
      { requiredKeys: [], ...plain },
    ),
  );
  return fc
    .tuple(
      fc.constantFrom("struct", "struct", "union"),
      fc.array(member, { maxLength: 4 }),
      named,
      fc.nat(),
      options,
    )
    .map(([kind, others, one, place, rest]) => {
      const members = others.toSpliced(place % (others.length + 1), 0, [true, one]);
      return { [kind]: members.map(([isNamed, type]) => ({ isNamed, type })), ...rest };
    });
}

/** Names every member differently, as C requires of those in unnamed members. */
function withNames(type, counter = { last: 0 }) {
  if (type.array) return { ...type, array: withNames(type.array, counter) };
  const kind = ["struct", "union"].find((each) => type[each]);
  if (!kind) return type;
  const members = type[kind].map((member) => [
    `${member.isNamed ? "m" : "..."}${++counter.last}`,
    withNames(member.type, counter),
  ]);
  return { ...type, [kind]: Object.fromEntries(members) };
}

/** Some structs get a last member that only the outermost can have, or that cannot be alone. */
function unusualRecords() {
  const lasts = [{ flexible: "i16" }, { flexible: "f64" }, { flexible: "u8", length: 0 }, INT128];
  return fc.tuple(records(1), fc.nat(11)).map(([nameless, choice]) => {
    const type = withNames(nameless);
    return type.struct && lasts[choice] ? { ...type, struct: { ...type.struct, last: lasts[choice] } } : type;
  });
}

const isUnnamed = (name) => name.startsWith("...");
/** The members that a value can have. */
const membersOf = (type) =>
  Object.entries(type.struct ?? type.union).filter(
    ([name, each]) => !each.flexible && !(isUnnamed(name) && each.of),
  );

function valuesOf(type) {
  if (typeof type === "string") return SCALARS[type][1];
  if (type.bits && type.of !== "bool") return integer(type.bits, type.of[0] === "i", WIDTHS[type.of] === 64);
  if (type.of) return valuesOf(type.of);
  if (type.chars) return fc.string({ unit: fc.constantFrom(..."abcXYZ"), maxLength: type.chars });
  if (type.opaque) return fc.uint8Array({ minLength: type.opaque, maxLength: type.opaque });
  if (type.array) return fc.array(valuesOf(type.array), { minLength: type.length, maxLength: type.length });
  const members = membersOf(type).map(([name, each]) =>
    valuesOf(each).map((value) => (isUnnamed(name) ? value : { [name]: value })),
  );
  return type.union ? fc.oneof(...members) : fc.tuple(...members).map((parts) => Object.assign({}, ...parts));
}

/** Clang takes the packing of a record from the pragma that is in force where it starts. */
function pragmaFor(type) {
  const { packed } = type.array ?? type;
  return `_Pragma("pack(${typeof packed === "number" ? packed : ""})")`;
}

function declare(type, name) {
  if (typeof type === "string") return `${SCALARS[type][0]} ${name}`;
  if (type.bits !== undefined) return `${declare(type.of, name)} : ${type.bits}`;
  if (type.of) return `${declare(type.of, name)} __attribute__((packed, aligned(${type.align})))`;
  if (type.chars) return `char ${name}[${type.chars}]`;
  if (type.opaque) return `unsigned __int128 ${name}`;
  if (type.flexible) return declare(type.flexible, `${name}[${type.length ?? ""}]`);
  if (type.array) return declare(type.array, `${name}[${type.length}]`);
  const fields = Object.entries(type.struct ?? type.union).map(
    ([field, each]) => `${pragmaFor(each)} ${declare(each, isUnnamed(field) ? "" : field)};`,
  );
  const attributes = [type.packed === true && "packed", type.align && `aligned(${type.align})`].filter(
    Boolean,
  );
  return `${type.union ? "union" : "struct"} __attribute__((${attributes})) { ${fields.join(" ")} } ${name}`;
}

function literalOf(type, value) {
  if (type.opaque) {
    const [low, high] = new BigUint64Array(value.buffer);
    return `((unsigned __int128)${high}ull << 64 | ${low}ull)`;
  }
  if (type.startsWith("f")) return Object.is(value, -0) ? "-0.0" : value.toExponential();
  return `(${SCALARS[type][0]})${BigInt.asUintN(64, BigInt(value))}ull`;
}

/** Each scalar that a value has, with its path in C. A bit-field has no offset. */
function leavesOf(type, value, path, hasOffset = true) {
  if (type.of) return leavesOf(type.of, value, path, !type.bits);
  if (typeof type === "string" || type.opaque)
    return [{ type, value, path, hasOffset, literal: literalOf(type, value) }];
  if (type.chars)
    return Array.from(
      { length: type.chars },
      (_, at) => leavesOf("i8", value.charCodeAt(at) || 0, `${path}[${at}]`)[0],
    );
  if (type.array) return value.flatMap((item, index) => leavesOf(type.array, item, `${path}[${index}]`));
  return membersOf(type).flatMap(([name, field]) => {
    if (isUnnamed(name)) return leavesOf(field, value, path);
    return name in value ? leavesOf(field, value[name], `${path}.${name}`) : [];
  });
}

/** Their declarations need <stddef.h>. Those that are `unusual` have unions, bit-fields and the like. */
export function randomStructs({ seed, count, unusual = false }) {
  const types = unusual ? unusualRecords() : structs(2);
  const pairs = types.chain((type) => fc.tuple(fc.constant(type), valuesOf(type)));
  return fc.sample(pairs, { seed, numRuns: count }).map(([type, value], index) => {
    const name = `${unusual ? "u" : "s"}${index}`;
    const declaration = `${pragmaFor(type)} typedef ${declare(type, name)}; _Pragma("pack()")`;
    return { name, declaration, type, value, leaves: leavesOf(type, value, "") };
  });
}
