import { beforeAll, describe, expect, test } from "vitest";
import { hostFunction, sizeOf } from "wasm-rtld";
import { failure } from "../support/process.js";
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
      ["i32", "8", /3 must be a number, not a string/],
      ["i32", undefined, /3 must be a number, not undefined/],
      ["i32", 8n, /3 must be a number, not 8n/],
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
    const before = await linker.usage();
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
    expect(await linker.usage()).toEqual(before);
    expect((await shift(good, good.at)).at).toEqual({ x: 2, y: 4 });
  });

  test("what wasm itself would convert still goes in, and an omitted pointer is null", async () => {
    const { handle, as } = await open();
    const same = await as("same", ["i32"], "i32");
    expect(await same(2.9)).toBe(2);
    expect(await same(true)).toBe(1);
    const pointer = await as("same", ["pointer"], "pointer");
    expect(await pointer()).toBe(0);
    expect(await pointer(handle)).toBe(handle.value);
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
