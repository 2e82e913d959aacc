// Data that C keeps in a `char` array survives a trip through TypeScript, although it comes out as text.
import { beforeAll, describe, expect, test } from "vitest";
import { sizeOf } from "wasm-rtld";
import { failure } from "../support/process.js";
import { openOn, ROUTES } from "../support/routes.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();
const TEXT = { chars: 4 };
const STATE = {
  struct: {
    latin: TEXT,
    rows: { array: TEXT, length: 1 },
    "...": { union: { bytes: TEXT, first: "u8" } },
    count: "i32",
  },
};
const SIGNATURES = {
  start: { parameters: [{ out: STATE }], result: "void" },
  made: { parameters: [], result: STATE },
  damage: { parameters: [{ inout: STATE }], result: "i32" },
  through: { parameters: [{ function: { parameters: [STATE], result: STATE } }], result: "i32" },
};

beforeAll(() =>
  ws.library(
    "state.so",
    `typedef struct { char latin[4], rows[1][4]; union { char bytes[4]; unsigned char first; }; int count; } state;
     const state fresh = { "caf\\xe9", { "a\\0b" }, { "\\0\\1\\2" } };
     void start(state *s) { *s = fresh; }
     state made(void) { return fresh; }
     /* One bit for each of the three arrays that is not as it started. */
     int damage(state *s) {
       int bits = 0;
       for (int i = 0; i < 12; i++) bits |= (((char *)s)[i] != ((const char *)&fresh)[i]) << i / 4;
       return bits;
     }
     int through(state (*f)(state)) { state s = f(fresh); return damage(&s); }`,
  ),
);

describe.each(ROUTES)("on a %s", (route) => {
  const open = async () => {
    const { linker, handle } = await openOn(route, ws.path("state.so"));
    return { linker, handle, ...(await linker.bind(handle, SIGNATURES)) };
  };

  test("a box carries every byte from call to call", async () => {
    const { start, damage } = await open();
    const box = {};
    await start(box);
    expect(box).toEqual({ value: { latin: "caf\ufffd", rows: ["a"], bytes: "", first: 0, count: 0 } });
    box.value.count++;
    expect(await damage(box)).toBe(0);
    expect(await damage(box)).toBe(0);
  });

  test("so do a result, a callback's argument, and read and write", async () => {
    const { linker, handle, made, damage, through } = await open();
    expect(await damage({ value: await made() })).toBe(0);
    expect(await through((state) => state)).toBe(0);
    const [fresh, copy] = [await linker.dlsym(handle, "fresh"), await linker.malloc(sizeOf(STATE))];
    await linker.write(copy, STATE, await linker.read(fresh, STATE));
    expect(await linker.readBytes(copy, 12)).toEqual(await linker.readBytes(fresh, 12));
  });

  test("text that has been changed is stored, and the members of a union must still agree", async () => {
    const { made, damage } = await open();
    const value = await made();
    value.rows[0] = "b";
    expect(await damage({ value })).toBe(2);
    value.first = 1;
    expect(await failure(async () => damage({ value }))).toMatchObject({ code: "BAD_ARGUMENT" });
  });
});
