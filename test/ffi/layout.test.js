// Random structs go through real Clang output in every way that C can pass one.
import { beforeAll, expect, test } from "vitest";
import { sizeOf } from "wasm-rtld";
import { failure } from "../support/process.js";
import { openOn, ROUTES } from "../support/routes.js";
import { randomStructs } from "../support/structs.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();
const structs = randomStructs({ seed: Number(process.env.SEED ?? 14), count: 80 });

/** C reads and writes each leaf by name, so that a wrong offset cannot cancel out. */
function sourceOf({ name, declaration, leaves }) {
  const each = (line) => leaves.map(line).join(" ");
  return `${declaration}
    static int matches_${name}(${name} s) { return 1 ${each((leaf) => `&& s${leaf.path} == ${leaf.literal}`)}; }
    ${name} make_${name}(void) { ${name} s; ${each((leaf) => `s${leaf.path} = ${leaf.literal};`)} return s; }
    int size_${name}(void) { return sizeof(${name}); }
    void offsets_${name}(int *out) { ${each((leaf) => `*out++ = offsetof(${name}, ${leaf.path.slice(1)});`)} }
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

test.each(ROUTES)("random structs agree with Clang on a %s", async (route) => {
  const { linker, as } = await openOn(route, ws.path("structs.so"));
  for (const { name, declaration, type, value, leaves } of structs) {
    const call = async (verb, signature, ...args) => (await as(`${verb}_${name}`, ...signature))(...args);
    const check = (actual) => expect(actual, declaration);
    check(sizeOf(type)).toBe(await call("size", [[], "i32"]));
    check(await call("make", [[], type])).toEqual(value);
    check(await call("take", [["i8", type, "f64"], "i32"], 1, value, 2)).toBe(1);

    const out = {};
    check(await call("swap", [[{ in: type }, { out: type }], "i32"], value, out)).toBe(1);
    check(out.value).toEqual(value);

    const seen = [];
    const echo = (...args) => seen.push(args) && args[1];
    const variadic = ["i16", type, "f32"];
    check(await call("call", [[{ function: { parameters: ["i8", type], result: type } }], "i32"], echo)).toBe(
      1,
    );
    check(
      await call(
        "call_rest",
        [[{ function: { parameters: ["i32"], variadic, result: "i32" } }], "i32"],
        echo,
      ),
    ).toBe(2);
    check(seen).toEqual([
      [1, value],
      [1, 2, value, 0.5],
    ]);
    check(await call("rest", [["i32"], "i32", { variadic }], 1, 2, value, 0.5)).toBe(1);

    const [offsets, address] = [new Int32Array(leaves.length), await linker.malloc(sizeOf(type))];
    await call("offsets", [["buffer"], "void"], offsets);
    await linker.write(address, type, value);
    for (const [index, leaf] of leaves.entries())
      check(await linker.read(address + offsets[index], leaf.type)).toBe(leaf.value);
    check(await linker.read(address, type)).toEqual(value);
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
  [((node) => Object.assign(node, { struct: { next: { in: node } } }))({}), /contains itself/],
])("a type that C cannot have is refused: %#", async (type, message) => {
  expect(await failure(() => sizeOf(type))).toMatchObject({
    code: "BAD_ARGUMENT",
    message: expect.stringMatching(message),
  });
});
