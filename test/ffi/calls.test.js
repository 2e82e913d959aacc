import { beforeAll, describe, expect, test } from "vitest";
import { hostFunction } from "wasm-rtld";
import { failure, handedOut } from "../support/process.js";
import { openOn, ROUTES } from "../support/routes.js";
import { workspace } from "../support/toolchain.js";
import { ask, buildCalls, COMPARE, NAMED, POINT, UNARY } from "./library.js";

const ws = workspace();
beforeAll(() => buildCalls(ws));

describe.each(ROUTES)("on a %s", (route) => {
  const open = (env) => openOn(route, ws.path("calls.so"), { imports: { env: { ask, ...env } } });

  test("small integers and structs go in and come out", async () => {
    const { as } = await open();
    expect(await (await as("widen", ["i8", "u16"], "i32"))(-128, 65535)).toBe(65407);
    expect(await (await as("same", ["isize"], "usize"))(-1)).toBe(2 ** 32 - 1);
    expect(await (await as("same", ["i32"], "i8"))(0x1ff)).toBe(-1);
    class Step {
      x = 10;
      get y() {
        return 20;
      }
      unrelated = () => {};
    }
    const shift = await as("shift", [NAMED, POINT], NAMED);
    const given = { name: "añb", at: { x: 1, y: 2 }, tags: Buffer.of(7, 8, 9) };
    expect(await shift(given, new Step())).toEqual({ name: "ñb", at: { x: 11, y: 22 }, tags: [7, 8, 10] });
  });

  test("references carry values both ways, and may be null", async () => {
    const { as } = await open();
    const divide = await as("divide", ["i32", "i32", { out: "i32" }], "i32");
    const rest = {};
    expect(await divide(7, 2, rest)).toBe(3);
    expect(rest).toEqual({ value: 1 });
    expect(await divide(9, 2, null)).toBe(4);

    const [point, box] = [{ x: 1, y: 2 }, { value: { x: 1, y: 2 } }];
    await (await as("flip", [{ in: POINT }], "void"))(point);
    expect(point).toEqual({ x: 1, y: 2 });
    await (await as("flip", [{ inout: POINT }], "void"))(box);
    expect(box.value).toEqual({ x: 2, y: 1 });

    const text = { value: null };
    await (await as("tail", ["string", { out: "string" }], "void"))("abc", text);
    expect(text.value).toBe("bc");
    const origin = await as("origin", ["bool"], { in: POINT });
    expect(await origin(false)).toEqual({ x: 3, y: 4 });
    expect(await origin(true)).toBe(null);
  });

  test("a struct can hold boxes, buffers and functions", async () => {
    const { as } = await open();
    const bundle = { struct: { count: { inout: "i32" }, bytes: "buffer", f: { function: UNARY } } };
    const count = { value: 1 };
    expect(
      await (await as("unpack", [bundle], "i32"))({ count, bytes: Uint8Array.of(0, 5), f: (x) => -x }),
    ).toBe(-6);
    expect(count.value).toBe(6);
  });

  test("an open pointer takes a box, bytes, an address or null", async () => {
    const { linker, as } = await open();
    const divide = await as("divide", ["i32", "i32", { pointer: { inout: "i32" } }], "i32");
    const [box, bytes, address] = [{}, new Int32Array(1), await linker.malloc(4)];
    for (const rest of [box, bytes, address, null]) await divide(11, 4, rest);
    expect(box.value).toBe(3);
    expect(bytes[0]).toBe(3);
    expect(await linker.read(address, "i32")).toBe(3);
  });

  test("a function is callable while the call lasts, and a Callback until it is disposed", async () => {
    const { linker, as } = await open();
    const sort = await as(
      "sort",
      [{ inout: { array: "i32", length: 3 } }, "i32", { function: COMPARE }],
      "void",
    );
    const apply = await as("apply", [{ function: UNARY }, "i32"], "i32");
    const before = await handedOut(linker);
    const items = { value: [2, 9, 4] };
    await sort(items, 3, (a, b) => b - a);
    expect(items.value).toEqual([9, 4, 2]);
    const twice = await linker.callback(UNARY, (x) => 2 * x);
    expect(await apply(twice, 4)).toBe(8);
    expect(await apply(twice.address, 5)).toBe(10);
    expect(await apply(null, 5)).toBe(-1);
    twice.dispose();
    twice[Symbol.dispose]();
    await expect(async () => apply(twice, 4)).rejects.toThrow(WebAssembly.RuntimeError);
    const fails = () => {
      throw new RangeError("mine");
    };
    await expect(async () => apply(fails, 4)).rejects.toThrow("mine");
    expect(await handedOut(linker)).toEqual(before);
  });

  test("a function pointer that comes out can be called, and passed back", async () => {
    const { as } = await open();
    const triple = await (await as("pick", [], { function: UNARY }))();
    expect(await triple(2)).toBe(6);
    expect(await (await as("apply", [{ function: UNARY }, "i32"], "i32"))(triple, 3)).toBe(9);
    const offer = await as(
      "offer",
      [{ function: { parameters: [{ function: UNARY }], result: "i32" } }],
      "i32",
    );
    expect(await offer((f) => f(4))).toBe(12);
  });

  test("a callback can return a Callback or a function", async () => {
    const { linker, as } = await open();
    const next = await linker.callback(UNARY, (x) => x + 1);
    const chain = await as("chain", ["pointer"], "i32");
    expect(await chain(await linker.callback({ parameters: [], result: "pointer" }, () => next))).toBe(6);
    const before = await handedOut(linker);
    const maker = await linker.callback({ parameters: [], result: { function: UNARY } }, () => (x) => x * x);
    expect(await chain(maker)).toBe(25);
    expect(await chain(maker)).toBe(25);
    maker.dispose();
    expect(await handedOut(linker)).toEqual(before);
  });

  test("a callback's boxes are written back, but for the pointers that it left alone", async () => {
    const { as } = await open();
    const edit = await as(
      "edit",
      [{ function: { parameters: [{ inout: NAMED }, { out: "i32" }], result: "void" } }],
      "i32",
    );
    const change = (name) => (named, out) => {
      named.value = { ...named.value, name: name ?? named.value.name, at: { x: 7, y: 0 } };
      out.value = 5;
    };
    expect(await edit(change())).toBe(1705);
    expect(await edit(change("other"))).toBe(705);
  });

  test("a host function takes boxes and returns a struct", async () => {
    const { as } = await open();
    expect(await (await as("consult", [], "i32"))()).toBe(123);
  });

  test("variadic arguments are promoted and aligned", async () => {
    const { linker, as } = await open();
    const variadic = ["i8", "f32", "string", "i64", "u16", "f64"];
    const snprintf = await as("snprintf", ["buffer", "usize", "string"], "i32", { variadic });
    const out = Buffer.alloc(64);
    const size = await snprintf(out, 64, "%d %.1f %s %lld %u %g", -3, 0.5, "x", -(2n ** 40n), 65535, 1e100);
    expect(out.toString("utf8", 0, size)).toBe("-3 0.5 x -1099511627776 65535 1e+100");
    const bare = await as("snprintf", ["buffer", "usize", "string"], "i32", { variadic: [] });
    expect(await bare(out, 64, "abc")).toBe(3);
    expect((await failure(() => bare(out, 64, "%d", 1))).message).toMatch(/snprintf: parameter 4 .*variadic/);
    expect(await linker.dlerror()).toBe(null);
  });

  test("free takes back a result once it is copied", async () => {
    const { as } = await open();
    expect(await (await as("greet", ["string"], "string", { free: "release" }))("Ada")).toBe("hi Ada");
    expect(await (await as("nothing", [], "string", { free: "release" }))()).toBe(null);
    expect(await (await as("alive", [], "i32"))()).toBe(0);

    const address = await as("greet", ["string"], "pointer");
    const [greet, free] = [
      await as("greet", ["string"], "string", { free: "free" }),
      await as("free", ["pointer"], "void"),
    ];
    const first = await address("Ada");
    await free(first);
    expect(await greet("Ada")).toBe("hi Ada");
    expect(await address("Ada")).toBe(first);
    expect(await failure(() => as("greet", ["string"], "string", { free: "gone" }))).toMatchObject({
      code: "UNRESOLVED",
      message: expect.stringMatching(/greet: free: .*gone/),
    });
    expect((await failure(() => as("greet", ["string"], "string", { free: "widen" }))).code).toBe("MISMATCH");
  });
});

describe.each(["thread", "sandbox"])("while the guest of a %s waits", (route) => {
  const ROWS = [{ function: { parameters: ["i32", "pointer"], result: "i32" } }];
  const open = (env) => openOn(route, ws.path("calls.so"), { imports: { env: { ask, ...env } } });

  test("a callback can read its memory and call it", async () => {
    const { linker, as } = await open();
    const [rows, apply] = [
      await as("rows", ROWS, "i32"),
      await as("apply", [{ function: UNARY }, "i32"], "i32"),
    ];
    const seen = [];
    const result = await rows(async (length, row) => {
      seen.push(...(await linker.read(row, { array: "string", length })));
      seen.push((await failure(linker.read(0, "i32"))).code);
      const block = await linker.malloc(8);
      await Promise.all([
        linker.write(block, "f32", -Infinity),
        linker.writeBytes(block + 4, Uint8Array.of(200)),
      ]);
      seen.push(await linker.read(block, { struct: { a: "f32", b: "u8" } }));
      return apply(async (x) => x + (await linker.read(block + 4, "u8")), 1);
    });
    expect(seen).toEqual(["a", "bc", "BAD_ARGUMENT", { a: -Infinity, b: 200 }]);
    expect(result).toBe(201);
  });

  test("a host function can read its memory, while other calls keep their turn", async () => {
    const order = [];
    let other;
    const slow = hostFunction(
      { parameters: ["pointer", "pointer"], result: POINT, async: true },
      async (text) => {
        other = same(1).then(() => order.push("other"));
        order.push(await linker.readString(text), await linker.readString(text));
        return { x: 0, y: 0 };
      },
    );
    const { linker, as } = await open({ ask: slow });
    const same = await as("same", ["i32"], "i32");
    await (await as("consult", [], "i32"))();
    await other;
    expect(order).toEqual(["q", "q", "other"]);
  });

  test("terminating it rejects what the callback has asked", async () => {
    const { linker, as } = await open();
    let asked;
    const call = (await as("rows", ROWS, "i32"))((_, row) => {
      asked = failure(linker.read(row, "i32"));
      linker.terminate();
      return 0;
    });
    expect((await failure(call)).code).toBe("BAD_HANDLE");
    expect((await asked).code).toBe("BAD_HANDLE");
  });
});
