import { beforeAll, describe, expect, test } from "vitest";
import { hostFunction, sizeOf } from "wasm-rtld";
import { failure, handedOut } from "../support/process.js";
import { openOn, ROUTES } from "../support/routes.js";
import { workspace } from "../support/toolchain.js";
import { ask, buildCalls, NAMED, POINT, UNARY } from "./library.js";

const ws = workspace();
beforeAll(() => buildCalls(ws));

describe.each(ROUTES)("on a %s", (route) => {
  const open = (env) => openOn(route, ws.path("calls.so"), { imports: { env: { ask, ...env } } });

  test("a wrong argument is refused by name, and what was lent before it is taken back", async () => {
    const { linker, as } = await open();
    const [long, good] = ["x".repeat(5000), { name: "x".repeat(5000), at: { x: 1, y: 2 }, tags: [1, 2, 3] }];
    const shift = await as("shift", [NAMED, POINT], NAMED);
    const third = (type) => as("divide", ["string", { function: UNARY }, type], "i32");
    const cases = [
      ["pointer", new Uint8Array(4), /3 must be an address.*"buffer".*Uint8Array/],
      ["pointer", {}, /3 must be an address/],
      ["pointer", "8", /3 must be an address/],
      ["pointer", undefined, /3 must be an address.*not undefined/],
      [{ pointer: "string" }, undefined, /3 must be an address.*not undefined/],
      ["i32", "8", /3 must be an integer from .*, not a string/],
      ["i32", undefined, /3 must be an integer from .*, not undefined/],
      ["i32", 8n, /3 must be an integer from .*, not 8n/],
      ["bool", undefined, /3 must be a boolean/],
      ["bool", Number.NaN, /3 must be a boolean/],
      ["u8", 256, /3 must be an integer from 0 to 255, not 256/],
      ["i16", 0.5, /3 must be an integer from -32768 to 32767/],
      ["bool", "no", /3 must be a boolean/],
      ["string", 5, /3 must be a string or null/],
      ["buffer", [1], /3 must be a typed array/],
      ["buffer", "text", /3 must be a typed array/],
      [{ out: "i32" }, 5, /3 must be a box/],
      [{ out: "i32" }, Object.freeze({ value: 0 }), /3 must be a box/],
      [{ inout: POINT }, { x: 1, y: 2 }, /3 must be a box/],
      [{ inout: POINT }, { value: { x: 1 } }, /3, field value.y, must be an integer/],
      [{ in: "i64" }, 2n ** 64n, /3 must be an integer of 64 bits/],
      [{ in: { array: "u8", length: 2 } }, [1], /3 must be an array of 2, not Array\(1\)/],
      [{ function: UNARY }, "f", /3 must be an address/],
    ];
    const functions = [];
    for (const [type] of cases) functions.push(await third(type));
    const before = await handedOut(linker);
    for (const [index, [, value, message]] of cases.entries()) {
      const error = await failure(() => functions[index](long, () => 0, value));
      expect(error.code).toBe("BAD_ARGUMENT");
      expect(error.message).toMatch(/^divide: parameter 3/);
      expect(error.message).toMatch(message);
    }
    expect((await failure(() => shift({ ...good, tags: [1, -2, 3] }, good.at))).message).toMatch(
      /^shift: parameter 1, field tags\[1\], must be/,
    );
    expect((await failure(() => shift(good, null))).message).toMatch(/^shift: parameter 2 must be an object/);
    expect(await handedOut(linker)).toEqual(before);
    expect((await shift(good, good.at)).at).toEqual({ x: 2, y: 4 });
  });

  test("a number that its type cannot hold is refused, whichever path the call takes", async () => {
    const { handle, as } = await open();
    for (const type of ["i32", "u32", "pointer"]) {
      const signatures = [
        ["same", [type], "u32"],
        ["same", [type], "u8"],
        ["divide", [type, "i32", "buffer"], "u32"],
      ];
      for (const signature of signatures) {
        const call = await as(...signature);
        for (const value of [Number.NaN, 1.5, 2 ** 40, 2 ** 32, -(2 ** 31) - 1, Infinity, undefined])
          expect((await failure(() => call(value, 1, null))).code, `${type} ${value}`).toBe("BAD_ARGUMENT");
        expect(await call(2 ** 32 - 1, 1, null)).toBe(await call(-1, 1, null));
      }
    }
    const wide = await as("llabs", ["i64"], "i64");
    for (const value of [2n ** 64n + 5n, -(2n ** 63n) - 1n, 1e30])
      expect((await failure(() => wide(value))).code).toBe("BAD_ARGUMENT");
    expect(await (await as("same", ["i32"], "i32"))(true)).toBe(1);
    expect(await (await as("same", ["pointer"], "pointer"))(handle)).toBe(handle.value);
  });

  test("text with a NUL in it is refused, since C would cut it short", async () => {
    const { as } = await open();
    for (const type of ["string", { pointer: "string" }]) {
      const length = await as("strlen", [type], "usize");
      for (const text of ["ab\0cd", "é\0", `${"x".repeat(99)}\0`, `\0${"x".repeat(9999)}`])
        expect((await failure(() => length(text))).message).toMatch(/^strlen: parameter 1 .* NUL/);
    }
  });

  test("a misspelt key of a signature is refused with the nearest known one", async () => {
    const { as } = await open();
    const wrong = (rest) => failure(() => as("greet", ["string"], "string", rest));
    expect(await wrong({ fre: "release" })).toMatchObject({
      code: "BAD_ARGUMENT",
      message: expect.stringMatching(/greet.*"fre".*"free"/),
    });
    expect((await wrong({ allocator: { malloc: "a", free: "b", realloc: "c" } })).code).toBe("BAD_ARGUMENT");
  });

  test("buffers that overlap still do in C, and keep their alignment", async () => {
    const { linker, as } = await open();
    const memmove = await as("memmove", ["buffer", { pointer: "buffer" }, "usize"], "pointer");
    const shifted = async () => {
      const bytes = Uint8Array.of(1, 2, 3, 4);
      await memmove(bytes.subarray(1), bytes, 3);
      return [...bytes];
    };
    expect(await shifted()).toEqual([1, 1, 2, 3]);

    const { buffer } = Uint8Array.from({ length: 24 }, (_, index) => index);
    const address = await memmove(new Float64Array(buffer, 8, 1), new Uint8Array(buffer, 3, 8), 8);
    expect(address % 8).toBe(0);
    expect([...new Uint8Array(buffer, 7, 10)]).toEqual([7, 3, 4, 5, 6, 7, 8, 9, 10, 16]);

    // On a worker, a call from inside a callback is sent in another way.
    let nested;
    const inside = () => {
      nested = shifted();
      return route === "linker" ? 0 : nested.then(() => 0);
    };
    await (await as("apply", ["pointer", "i32"], "i32"))(await linker.callback(UNARY, inside), 0);
    expect(await nested).toEqual([1, 1, 2, 3]);
  });

  test("a bool that is alone in a struct is read from the bit that Clang defines", async () => {
    const { as } = await open();
    const flag = { struct: { b: "bool" } };
    const [low, odd] = [await as("low", ["u32"], flag), await as("odd", ["u32"], flag)];
    expect(await low(0x100)).toEqual({ b: false });
    expect(await low(0x101)).toEqual({ b: true });
    expect(await odd(2)).toEqual({ b: false });
  });

  test("a wrong result of the host's is refused by name", async () => {
    const { as } = await open({ ask: hostFunction(ask.signature, () => ({ x: 1, y: "2" })) });
    expect((await failure(await as("consult", [], "i32"))).message).toMatch(
      /^ask: the result, field y, must be/,
    );
  });

  test("memory is read and written by type, within bounds", async () => {
    const { linker } = await open();
    const [address, text] = [await linker.malloc(sizeOf(NAMED)), await linker.malloc(3)];
    await linker.writeBytes(text, Buffer.from("_hi\0").subarray(1));
    const value = { name: text, at: { x: -1, y: 2 }, tags: [1, 2, 3] };
    await linker.write(address, NAMED, value);
    expect(await linker.read(address, NAMED)).toEqual({ ...value, name: "hi" });
    expect(await linker.readString(text)).toBe("hi");
    const copy = await linker.readBytes(address + 4, 4);
    expect(copy).toEqual(Uint8Array.of(255, 255, 255, 255));
    copy.fill(0);

    const wrong = await failure(() => linker.write(address, NAMED, { ...value, at: { x: 5, y: null } }));
    expect(wrong.message).toMatch(/^write: the value, field at.y, must be/);
    expect(await linker.read(address + 4, "i32")).toBe(-1);
    await linker.write(address, "pointer", 2 ** 32 - 1);
    const refused = [
      () => linker.read(address, "string"),
      () => linker.read(0, "i32"),
      () => linker.read(2 ** 32 - 2, "i32"),
      () => linker.read(1.5, "i32"),
      () => linker.read(address, "int"),
      () => linker.read(address, { array: "u8", length: 2 ** 30 }),
      () => linker.write(-4, "f64", 1),
      () => linker.write(address, "string", "text"),
      () => linker.readBytes(address, -1),
      () => linker.readBytes(address, 2 ** 32 - 1),
      () => linker.writeBytes(2 ** 31, copy),
      () => linker.writeBytes(address, [1]),
    ];
    for (const work of refused) expect((await failure(work)).code, `${work}`).toBe("BAD_ARGUMENT");
    await linker.free(address);
    expect(await linker.malloc(sizeOf(NAMED))).toBe(address);
  });
});

test("views of the memory survive an earlier argument that grows it, at any depth", async () => {
  const { linker, as } = await openOn("linker", ws.path("calls.so"), { imports: { env: { ask } } });
  const sum = as(
    "sum",
    ["string", { struct: { bytes: "buffer" } }, { in: { array: "i32", length: 3 } }],
    "i32",
  );
  const address = linker.malloc(12);
  const items = new Int32Array(linker.memory.buffer, address, 3).fill(2);
  expect(sum("x".repeat(8 << 20), { bytes: items }, items)).toBe((8 << 20) + 4);
  expect((await failure(() => sum("", { bytes: items }, [1, 2, 3]))).message).toContain("detached");
});

test("text of every length and width arrives whole, also from a nested call", async () => {
  const { as } = await openOn("linker", ws.path("calls.so"), { imports: { env: { ask } } });
  const echo = as("same", ["string"], "string");
  const around = as(
    "unpack",
    [{ struct: { n: { inout: "i32" }, text: "string", f: { function: UNARY } } }],
    "i32",
  );
  const n = { value: 0 };
  const tryAll = () => {
    for (const char of ["a", "é", "€", "😀"])
      for (let length = 0; length < 2100; length++) {
        const text = `.${char.repeat(length)}`;
        if (echo(text) !== text) return length + 1;
      }
    return 0;
  };
  expect(tryAll()).toBe(0);
  expect(around({ n, text: "01", f: tryAll })).toBe(0);
  expect(n.value).toBe(0x31);
});
