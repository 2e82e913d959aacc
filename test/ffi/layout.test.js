// Random structs go through real Clang output in every way that C can pass one.
import { beforeAll, expect, test } from "vitest";
import { offsetOf, sizeOf } from "wasm-rtld";
import { failure } from "../support/process.js";
import { openOn, ROUTES } from "../support/routes.js";
import { randomStructs } from "../support/structs.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();
const seed = Number(process.env.SEED ?? 14);
const unusual = randomStructs({ seed, count: Number(process.env.COUNT ?? 120), unusual: true });
const structs = [...randomStructs({ seed, count: 80 }), ...unusual];

/** The paths that have an offset. */
const placed = (type, leaves) => [
  ...leaves.filter(({ hasOffset }) => hasOffset).map(({ path }) => path.slice(1)),
  ...(type.struct?.last?.flexible ? ["last"] : []),
];

/** C reads and writes each leaf by name, so that a wrong offset cannot cancel out. */
function sourceOf({ name, declaration, type, leaves }) {
  const each = (line) => leaves.map(line).join(" ");
  const offsets = placed(type, leaves).map((path) => `*out++ = offsetof(${name}, ${path});`);
  return `${declaration}
    static int matches_${name}(${name} s) { return 1 ${each((leaf) => `&& s${leaf.path} == ${leaf.literal}`)}; }
    ${name} make_${name}(void) { static ${name} s; ${each((leaf) => `s${leaf.path} = ${leaf.literal};`)} return s; }
    int size_${name}(void) { return sizeof(${name}); }
    void offsets_${name}(int *out) { ${offsets.join(" ")} }
    int take_${name}(char a, ${name} s, double b) { return a == 1 && b == 2 && matches_${name}(s); }
    int swap_${name}(const ${name} *in, ${name} *out) { *out = make_${name}(); return matches_${name}(*in); }
    int call_${name}(${name} (*f)(char, ${name})) { return matches_${name}(f(1, make_${name}())); }
    int call_rest_${name}(int (*f)(int, ...)) { return f(1, 2, make_${name}(), 0.5f); }
    int rest_${name}(int n, ...) {
      va_list list; va_start(list, n);
      return va_arg(list, int) == 2 && matches_${name}(va_arg(list, ${name})) && va_arg(list, double) == 0.5;
    }`;
}

beforeAll(() =>
  ws.library("structs.so", `#include <stdarg.h>\n#include <stddef.h>\n${structs.map(sourceOf).join("\n")}`, {
    flags: ["-O0"],
  }),
);

test("the sample has single members of each wasm type, and nesting", () => {
  const singles = structs.filter(({ leaves }) => leaves.length === 1).map(({ leaves }) => leaves[0].type);
  for (const pattern of [/8|16/, /[iu]64/, /f32/, /f64/])
    expect(singles).toContainEqual(expect.stringMatching(pattern));
  expect(structs.some(({ leaves }) => leaves.some(({ path }) => /\]\.\w+\[/.test(path)))).toBe(true);
});

test("the sample has every unusual form, and bit-fields that are alone in their struct", () => {
  const text = JSON.stringify(unusual.map(({ type }) => type));
  const forms = [/"union"/, /"bits":0/, /"chars"/, /"packed":true/, /"packed":2/, /"align":32/, /"opaque"/];
  for (const form of [...forms, /"\.\.\.\d+":{"union"/, /"flexible":"u8"/, /"flexible":"f64"/])
    expect(text).toMatch(form);
  expect(unusual.some(({ type, leaves }) => type.struct && leaves.length === 1 && !leaves[0].hasOffset)).toBe(
    true,
  );
});

test.each(ROUTES)("random structs agree with Clang on a %s", async (route) => {
  const { linker, as } = await openOn(route, ws.path("structs.so"));
  // A worker lays types out with the same code, so a part of the sample will do there.
  for (const { name, declaration, type, value, leaves } of route === "linker"
    ? structs
    : structs.slice(0, 120)) {
    const call = async (verb, signature, ...args) => (await as(`${verb}_${name}`, ...signature))(...args);
    const check = (actual) => expect(actual, declaration);
    // A union comes out with every member, and its value here has one.
    const equal = (actual, wanted) =>
      check(actual)[/union/.test(declaration) ? "toMatchObject" : "toEqual"](wanted);
    check(sizeOf(type)).toBe(await call("size", [[], "i32"]));
    equal(await call("make", [[], type]), value);
    check(await call("take", [["i8", type, "f64"], "i32"], 1, value, 2)).toBe(1);

    const out = {};
    check(await call("swap", [[{ in: type }, { out: type }], "i32"], value, out)).toBe(1);
    equal(out.value, value);

    const seen = [];
    const echo = (...args) => seen.push(args) && args[1];
    const variadic = ["i16", type, "f32"];
    check(await call("call", [[{ function: { parameters: ["i8", type], result: type } }], "i32"], echo)).toBe(
      1,
    );
    equal(seen.pop(), [1, value]);
    // Clang disagrees with itself about where a packed 64-bit value goes among variadic arguments.
    const isPackedWide = sizeOf(type) === 8 && sizeOf({ struct: { a: "u8", type } }) < 16;
    if (!(isPackedWide && /pack\(\d|packed/.test(declaration))) {
      const callee = { function: { parameters: ["i32"], variadic, result: "i32" } };
      check(await call("call_rest", [[callee], "i32"], echo)).toBe(2);
      equal(seen, [[1, 2, value, 0.5]]);
      check(await call("rest", [["i32"], "i32", { variadic }], 1, 2, value, 0.5)).toBe(1);
    }

    const paths = placed(type, leaves);
    const [offsets, address] = [new Int32Array(paths.length), await linker.malloc(sizeOf(type))];
    await call("offsets", [["buffer"], "void"], offsets);
    check(paths.map((path) => offsetOf(type, path))).toEqual([...offsets]);
    await linker.write(address, type, value);
    for (const [index, leaf] of leaves.filter(({ hasOffset }) => hasOffset).entries())
      check(await linker.read(address + offsets[index], leaf.type)).toStrictEqual(leaf.value);
    equal(await linker.read(address, type), value);
    if (route === "linker") equal(linker.view(address, type), value);
  }
});

test.each([
  ["int", /must be a type/],
  [{ struct: {} }, /fields that have names/],
  [{ struct: { a: "void" } }, /\.a must be a type/],
  [{ array: "u8", length: 0 }, /length/],
  [{ array: "u8" }, /length/],
  [{ array: "f64", length: 2 ** 30 }, /2 GB/],
  [{ in: "u8", out: "u8" }, /must be a type/],
  [{ pointer: { in: "i32" } }, /a pointer to/],
  [{ function: { parameters: [{ array: "u8", length: 1 }], result: "void" } }, /no bare array/],
  [{ bits: 3, of: "u8" }, /member of a struct/],
  [{ in: { flexible: "u8" } }, /member of a struct/],
  [{ struct: { a: { bits: 9, of: "u8" } } }, /0 to 8 bits/],
  [{ struct: { a: { bits: 3, of: "f32" } } }, /of an integer/],
  [{ struct: { a: { bits: 0, of: "u8" } } }, /fields that have names/],
  [{ struct: { a: "u8", "...": "u8" } }, /fields that have names/],
  [{ struct: { a: "u8", "...": { union: { a: "u8" } } } }, /all different/],
  [{ struct: { a: "u8" }, align: 3 }, /power of two/],
  [{ struct: { a: "u8" }, packed: 0 }, /power of two/],
  [
    { function: { parameters: [], variadic: [{ struct: { a: "f64" }, packed: 4 }], result: "void" } },
    /packed/,
  ],
  [{ chars: 0 }, /length/],
  [{ struct: { a: "u8" }, paked: true }, /"paked" is unknown.*"packed"/],
  [{ array: "u8", length: 1, lenght: 2 }, /"lenght" is unknown.*"length"/],
  [{ strcut: { a: "u8" } }, /"strcut" is unknown.*"struct"/],
  [{ function: { parameters: [], result: "string", fre: "free" } }, /"fre" is unknown.*"free"/],
  [{ function: { parameters: [{ struct: { a: { opaque: 4 } } }], result: "void" } }, /by reference/],
  [((node) => Object.assign(node, { struct: { next: { in: node } } }))({}), /contains itself/],
])("a type that C cannot have is refused: %#", async (type, message) => {
  expect(await failure(() => sizeOf(type))).toMatchObject({
    code: "BAD_ARGUMENT",
    message: expect.stringMatching(message),
  });
});

test("a type that is used many times is laid out once", () => {
  let visits = 0;
  let type = {
    get array() {
      visits++;
      return "u8";
    },
    length: 1,
  };
  for (let depth = 0; depth < 20; depth++) type = { struct: { a: type, b: type } };
  expect(sizeOf(type)).toBe(2 ** 20);
  expect(visits).toBe(1);
});
