// The values of unions, bit-fields, text and flexible arrays, and the ways to reach memory in place.
import { beforeAll, describe, expect, test } from "vitest";
import { offsetOf, sizeOf } from "wasm-rtld";
import { failure } from "../support/process.js";
import { openOn, ROUTES } from "../support/routes.js";
import { workspace } from "../support/toolchain.js";
import { UNARY } from "./library.js";

const ws = workspace();
const VALUE = { union: { flag: "bool", real: "f32", whole: "u32", text: "string", f: { function: UNARY } } };
const PACKET = { struct: { count: "u8", items: { flexible: "i32" } } };
const ITEM = {
  struct: {
    name: { chars: 4 },
    low: { bits: 3, of: "i32" },
    "...": { union: { whole: "u32", label: "string" } },
    at: { array: { struct: { x: "f64" } }, length: 2 },
  },
};

beforeAll(() =>
  Promise.all([
    ws.library(
      "records.so",
      `typedef union { _Bool flag; float real; unsigned whole; const char *text; int (*f)(int); } value;
       typedef struct { unsigned char count; int items[]; } packet;
       value make(unsigned whole) { return (value){ .whole = whole }; }
       unsigned whole(value v) { return v.whole; }
       int first(value v) { return v.text[0]; }
       int call(value v) { return v.f(2); }
       unsigned edit(void (*f)(value *)) { value v = { .whole = 0x7fc12345 }; f(&v); return v.whole; }
       int negate(packet *p) { int sum = 0; for (int i = 0; i < p->count; i++) sum += p->items[i] = -p->items[i]; return sum; }
       void *same(void *p) { return p; }
       void name(char *out) { out[0] = 'h'; out[1] = 'i'; }`,
    ),
    ws.wat(
      "own.wasm",
      `(module (memory (export "memory") 1) (data (i32.const 0) "own\\00\\00\\00\\00\\00")
         (func (export "load") (param i32) (result i32) (i32.load (local.get 0))))`,
    ),
  ]),
);

describe.each(ROUTES)("on a %s", (route) => {
  const open = () => openOn(route, ws.path("records.so"));

  test("a union goes in with one member, and comes out with all and no pointer followed", async () => {
    const { as } = await open();
    const [make, whole] = [await as("make", ["u32"], VALUE), await as("whole", [VALUE], "u32")];
    const bits = 0xffc12345;
    const made = await make(bits);
    expect(made).toEqual({ flag: true, real: Number.NaN, whole: bits, text: bits, f: bits });
    expect(await whole(made)).toBe(bits);
    expect(await whole({ flag: true })).toBe(1);
    expect(await (await as("first", [VALUE], "i32"))({ text: "A" })).toBe(65);
    expect(await (await as("call", [VALUE], "i32"))({ f: (x) => 7 * x })).toBe(14);
    for (const value of [{}, { hole: 1 }, { whole: 1, flag: true }, { ...made, whole: 1 }, null])
      expect((await failure(() => whole(value))).message).toMatch(
        /parameter 1 must be .* one of the union's/,
      );
  });

  test("a callback may leave a union in a box alone, or replace it", async () => {
    const { as } = await open();
    const edit = await as("edit", [{ function: { parameters: [{ inout: VALUE }], result: "void" } }], "u32");
    expect(await edit(() => {})).toBe(0x7fc12345);
    expect(await edit((box) => Object.assign(box, { value: { real: 1 } }))).toBe(0x3f800000);
  });

  test("text and bit-fields that do not fit are refused", async () => {
    const { linker, as } = await open();
    const address = await linker.malloc(sizeOf(ITEM));
    const good = { name: "éé", low: -4, whole: 9, at: [{ x: 1 }, { x: 2 }] };
    await linker.write(address, ITEM, good);
    for (const wrong of [{ name: "ééa" }, { name: "a\0" }, { name: null }, { low: 4 }, { low: -5 }])
      expect((await failure(() => linker.write(address, ITEM, { ...good, ...wrong }))).message).toContain(
        `field ${Object.keys(wrong)},`,
      );
    expect(await linker.read(address, ITEM)).toEqual({ ...good, label: 9 });
    const out = {};
    await (await as("name", [{ out: { chars: 8 } }], "void"))(out);
    expect(out.value).toBe("hi");
  });

  test("a flexible array is as long as the value that goes in", async () => {
    const { linker, as } = await open();
    const value = { count: 9, items: [1, 2, 3, 4, 5, 6, 7, 8, 9] };
    expect(await (await as("negate", [{ in: PACKET }], "i32"))(value)).toBe(-45);
    const box = { value };
    await (await as("negate", [{ pointer: { inout: PACKET } }], "i32"))(box);
    expect(box.value.items).toEqual(value.items.map((item) => -item));
    const address = await linker.malloc(40);
    await linker.write(address, PACKET, value);
    expect(await linker.read(address, PACKET)).toEqual({ count: 9 });
    expect(await linker.read(address + offsetOf(PACKET, "items[8]"), "i32")).toBe(9);
    expect((await failure(async () => (await as("same", [PACKET], "pointer"))(value))).message).toMatch(
      /items/,
    );
  });

  test("a kept value goes in as its address for each kind of pointer that bindgen writes", async () => {
    const { linker, as } = await open();
    const type = { struct: { address: "u32", dispose: "u32" } };
    const kept = await linker.keep(type, { address: 1, dispose: 2 });
    for (const pointer of [{ in: type }, { inout: type }, "string", "buffer"])
      expect(await (await as("same", [{ pointer }], "pointer"))(kept)).toBe(kept.address);
    const copy = await as("same", [{ pointer: { in: type } }], { in: type });
    expect(await copy({ address: 3, dispose: 4 })).toEqual({ address: 3, dispose: 4 });
  });

  test("a copy is aligned as its type asks", async () => {
    const { as } = await open();
    const same = await as("same", [{ in: { struct: { a: "i32", b: "i32" }, align: 256 } }], "pointer");
    expect((await same({ a: 1, b: 2 })) % 256).toBe(0);
  });

  test("memoryOf reaches an ordinary module's own memory until it is closed", async () => {
    const { linker, handle } = await open();
    const module = await linker.dlopen(ws.path("own.wasm"));
    const [memory, load] = [await linker.memoryOf(module), await linker.dlsym(module, "load", UNARY)];
    expect(await memory.readString(0)).toBe("own");
    await memory.write(16, "i32", -7);
    await memory.writeBytes(20, Uint8Array.of(1, 1));
    expect(await load(16)).toBe(-7);
    expect(await memory.read(20, "u32")).toBe(257);
    expect(await memory.readBytes(1, 2)).toEqual(Uint8Array.of(119, 110));
    expect((await failure(() => memory.read(65534, "i32"))).code).toBe("BAD_ARGUMENT");
    expect((await failure(() => memory.read(16, { function: UNARY }))).code).toBe("BAD_ARGUMENT");
    await linker.dlclose(module);
    expect((await failure(() => memory.read(16, "i32"))).code).toBe("BAD_HANDLE");

    const address = await linker.malloc(4);
    await (await linker.memoryOf(handle)).write(address, "i32", 5);
    expect(await linker.read(address, "i32")).toBe(5);
  });
});

describe("a view", () => {
  test("reads and writes in place, also after the memory has grown", async () => {
    const { linker } = await openOn("linker", ws.path("records.so"));
    const address = linker.malloc(sizeOf(ITEM));
    const item = linker.view(address, ITEM);
    const second = item.at[1];
    linker.malloc(8 << 20);
    Object.assign(item, { name: "ab", low: -1, whole: 5 });
    second.x = 2.5;
    item.at[0] = second;
    const wanted = { name: "ab", low: -1, whole: 5, label: 5, at: [{ x: 2.5 }, { x: 2.5 }] };
    expect(linker.read(address, ITEM)).toEqual(wanted);
    expect(item).toEqual(wanted);
    linker.view(address + offsetOf(ITEM, "whole"), "u32").value++;
    expect(item.whole).toBe(6);
    linker.view(address, PACKET).items[1] = 7;
    expect(item.whole).toBe(7);
  });

  test("sorts and reverses an array of structs without losing an item", async () => {
    const { linker } = await openOn("linker", ws.path("records.so"));
    const type = { array: { struct: { x: "i32" } }, length: 3 };
    const { address } = linker.keep(type, [{ x: 2 }, { x: 3 }, { x: 1 }]);
    const items = linker.view(address, type);
    expect(items.sort((a, b) => a.x - b.x)).toBe(items);
    expect(linker.read(address, type)).toEqual([{ x: 1 }, { x: 2 }, { x: 3 }]);
    items.reverse();
    expect(linker.read(address, type)).toEqual([{ x: 3 }, { x: 2 }, { x: 1 }]);
  });

  test("swaps and rotates structs by assignment, as JavaScript does objects", async () => {
    const { linker } = await openOn("linker", ws.path("records.so"));
    const point = { struct: { x: "i32" } };
    const type = { struct: { a: point, b: point, rows: { array: { array: point, length: 3 }, length: 1 } } };
    const plain = { a: { x: 1 }, b: { x: 2 }, rows: [[{ x: 3 }, { x: 4 }, { x: 5 }]] };
    const { address } = linker.keep(type, plain);
    const view = linker.view(address, type);
    for (let round = 0; round < 3; round++) {
      for (const v of [plain, view]) {
        [v.a, v.b] = [v.b, v.a];
        [v.rows[0][0], v.rows[0][1], v.rows[0][2]] = [v.rows[0][1], v.rows[0][2], v.rows[0][0]];
        const held = v.a;
        v.a = { x: 10 + round };
        v.rows[0][1] = held;
      }
      expect(linker.read(address, type)).toEqual(plain);
    }
    // A view that is kept still stands for its place.
    const kept = view.a;
    view.a = { x: 20 };
    kept.x++;
    view.b = kept;
    expect(view).toMatchObject({ a: { x: 21 }, b: { x: 21 } });
  });

  test("refuses what does not fit", async () => {
    const { linker } = await openOn("linker", ws.path("records.so"));
    const item = linker.view(linker.malloc(sizeOf(ITEM)), ITEM);
    expect(() => Object.assign(item, { whole: 0.5 })).toThrow(/^view: whole must be an integer/);
    expect(() => Object.assign(item, { hole: 1 })).toThrow(TypeError);
    expect(() => Object.assign(item.at, { 2: { x: 1 } })).toThrow(/within the array/);
    expect(item.at[2]).toBe(undefined);
    for (const address of [0, 2 ** 32 - 8]) expect(() => linker.view(address, ITEM)).toThrow(/address/);
  });
});

test.each(["low", "hole", "at[2]", "at.x", "name.x", ""])("offsetOf refuses %j", (field) => {
  expect(() => offsetOf(ITEM, field)).toThrow(/must be a member that is not a bit-field/);
});
