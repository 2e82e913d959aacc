// Guest code that waits for TypeScript functions, however it reaches them and is reached.
import { beforeAll, expect, test } from "vitest";
import { describeInBrowser } from "../support/browser.js";
import { ISOLATED } from "../support/server.js";
import { workspace } from "../support/toolchain.js";
import { site } from "./site.js";

const ws = workspace();

describeInBrowser("a function that gives a promise", () => {
  beforeAll(() =>
    ws.library(
      "asks.so",
      `int deny(int); const char *word(int);
       int check(int user) { return deny(user) ? -1 : 1; }
       struct { int (*check)(int); } descriptor = { check };
       int apply(int (*f)(int), int x) { return f(x); }
       int consult(int (**table)(int)) { return table[0](4); }
       int letters(void) { const char *a = word(0), *b = word(1), *c = word(2); return a[0] << 16 | b[0] << 8 | c[0]; }`,
    ),
  );

  const tryAll = async (create) => {
    const later = (value) => new Promise((resolve) => setTimeout(resolve, 1, value));
    const word = rtld.hostFunction({ parameters: ["i32"], result: "string" }, (n) => later("abc"[n]));
    const linker = await rtld[create]({ imports: { env: { deny: (user) => later(user === 7), word } } });
    const handle = await linker.dlopen("/asks.so");
    const unary = { parameters: ["i32"], result: "i32" };
    const waits = { ...unary, async: true };
    const guest = await linker.bind(handle, {
      check: waits,
      apply: { parameters: [{ function: waits }, "i32"], result: "i32", async: true },
      consult: { parameters: ["pointer"], result: "i32", async: true },
      letters: { ...INT, async: true },
    });
    const descriptor = await linker.dlsym(handle, "descriptor");
    const { check } = await linker.read(descriptor, { struct: { check: { function: waits } } });
    const twice = (x) => later(2 * x);
    const table = await linker.keep({ struct: { twice: { function: unary } } }, { twice });
    const plain = await linker.functionAt(check.address, unary);
    return {
      byName: await guest.check(7),
      fromStruct: await Promise.all([check(7), check(8)]),
      withoutAsync: await failure(() => plain(7)),
      lent: await guest.apply(twice, 1),
      callback: await guest.apply(await linker.callback(waits, twice), 2),
      undeclared: await guest.apply(await linker.callback(unary, twice), 3),
      table: await guest.consult(table),
      letters: await Promise.all([guest.letters(), guest.letters()]),
    };
  };

  const REFUSED = { name: "DlError", code: "WOULD_BLOCK", message: expect.stringMatching(/^deny is async/) };
  test.each([
    ["a linker", "createLinker", {}, REFUSED],
    ["a sandbox that suspends", "createSandbox", {}, { succeeded: -1 }],
    ["a sandbox that blocks", "createSandbox", { headers: ISOLATED, jspi: false }, { succeeded: -1 }],
  ])("is waited for on %s", async (_, create, page, withoutAsync) => {
    const { evaluate } = await site(ws, page);
    expect(await evaluate(tryAll, create)).toEqual({
      byName: -1,
      fromStruct: [-1, 1],
      withoutAsync,
      lent: 2,
      callback: 4,
      undeclared: 6,
      table: 8,
      letters: [0x616263, 0x616263],
    });
  });
});
