// What a TypeScript function gives back to C.
import { beforeAll, describe, expect, test } from "vitest";
import { createLinker, hostFunction } from "wasm-rtld";
import { compilers } from "../runtime/support.js";
import { failure, handedOut } from "../support/process.js";
import { openOn, ROUTES } from "../support/routes.js";
import { workspace } from "../support/toolchain.js";
import { UNARY } from "./library.js";

const ws = workspace();
const LOOK_UP = { parameters: ["string"], result: "string" };

beforeAll(() =>
  ws.library(
    "asks.so",
    `#include <stdio.h>
       int deny(int); void note(int); const char *look_up(const char *);
       int check(int user) { note(user); return deny(user) ? -1 : 1; }
       int apply(int (*f)(int), int x) { return f(x); }
       int fill(void (*f)(int *)) { int n = 0; f(&n); return n; }
       const char *three(const char *(*f)(const char *)) {
         static char line[64];
         if (!f) f = look_up;
         const char *a = f("user"), *b = f("group"), *c = f("owner");
         snprintf(line, sizeof line, "%s %s %s", a, b, c);
         return line;
       }
       int both(int (*(*make)(int))(int)) { int (*a)(int) = make(2), (*b)(int) = make(3); return a(10) + b(100); }
       unsigned spread(int n) {
         const char *low = look_up("x"), *high = low;
         while (n--) { const char *s = look_up("x"); if (s < low) low = s; if (s > high) high = s; }
         return high - low;
       }`,
    { libc: true },
  ),
);

const upper = (text) => text.toUpperCase();
const open = (route, env) =>
  openOn(route, ws.path("asks.so"), {
    imports: { env: { deny: () => 0, note() {}, look_up: hostFunction(LOOK_UP, upper), ...env } },
  });

describe("a promise", () => {
  const refuses = () => Promise.reject(new Error("later"));
  // biome-ignore lint/suspicious/noThenProperty: a promise of another library or realm looks like this
  const thenable = () => ({ then: (resolve) => resolve(1) });
  const forms = [async () => 1, thenable, hostFunction(UNARY, async () => 1)];

  test("is refused by name where the guest cannot wait for it", async () => {
    for (const deny of [...forms, refuses]) {
      const { as } = await open("linker", { deny });
      expect(await failure(() => as("check", ["i32"], "i32")(7))).toMatchObject({
        code: "WOULD_BLOCK",
        message: expect.stringMatching(/^deny is async/),
      });
    }
    const { linker, as } = await open("linker");
    const apply = as("apply", [{ function: UNARY }, "i32"], "i32");
    expect((await failure(() => apply(refuses, 0))).message).toMatch(/^apply: parameter 1 is async/);
    expect((await failure(() => apply(linker.callback(UNARY, refuses), 0))).code).toBe("WOULD_BLOCK");
    const fill = as("fill", [{ function: { parameters: [{ out: "i32" }], result: "void" } }], "i32");
    expect((await failure(() => fill(async () => {}))).code).toBe("WOULD_BLOCK");
  });

  test("may come from a function that gives C nothing", async () => {
    const notes = [];
    const note = async (n) => notes.push(n);
    for (const each of [note, hostFunction({ parameters: ["i32"], result: "void" }, note)]) {
      const { as } = await open("linker", { note: each });
      expect(as("check", ["i32"], "i32")(7)).toBe(1);
    }
    expect(notes).toEqual([7, 7]);
  });

  test.each(["thread", "sandbox"])("is waited for on a %s", async (route) => {
    let form;
    const { linker, as } = await open(route, { deny: (user) => form(user) });
    const check = await as("check", ["i32"], "i32");
    for (form of forms) expect(await check(7)).toBe(-1);
    const waits = { ...UNARY, async: true };
    const apply = await as("apply", [{ function: waits }, "i32"], "i32");
    expect(await apply(async (x) => x + 1, 1)).toBe(2);
    expect(await apply(await linker.callback(waits, thenable), 5)).toBe(1);
  });
});

describe.each(ROUTES)("on a %s", (route) => {
  test("a result that is missing or no integer is refused by name", async () => {
    let result;
    const { as } = await open(route, { deny: hostFunction(UNARY, () => result) });
    const check = await as("check", ["i32"], "i32");
    for (result of [undefined, null, Number.NaN, 0.5])
      expect(await failure(() => check(7))).toMatchObject({
        code: "BAD_ARGUMENT",
        message: expect.stringMatching(/^deny: the result must be an integer/),
      });
    const three = await as("three", [{ function: LOOK_UP }], "string");
    expect((await failure(() => three(() => {}))).message).toMatch(/the result must be a string or null/);
  });

  test("each string lasts until the call returns, and calls do not add up", async () => {
    const { linker, as } = await open(route);
    const three = await as("three", [{ function: LOOK_UP }], "string");
    for (const given of [null, upper, await linker.callback(LOOK_UP, upper)]) {
      expect(await three(given)).toBe("USER GROUP OWNER");
      const before = await handedOut(linker);
      for (let round = 0; round < 20; round++) await three(given);
      expect(await handedOut(linker)).toEqual(before);
    }
  });

  test("so does each function", async () => {
    const { as } = await open(route);
    const maker = { function: { parameters: ["i32"], result: { function: UNARY } } };
    expect(await (await as("both", [maker], "i32"))((by) => (x) => by * x)).toBe(320);
  });

  test("with transient, one long call does not grow", async () => {
    const { as } = await open(route, { look_up: hostFunction({ ...LOOK_UP, transient: true }, upper) });
    expect(await (await as("spread", ["i32"], "u32"))(300)).toBeLessThan(256);
  });
});

test("calls that never return to the event loop do not add up either", async () => {
  const { linker, as } = await open("linker");
  const spread = as("spread", ["i32"], "u32");
  spread(10);
  spread(10);
  const before = handedOut(linker);
  for (let round = 0; round < 100; round++) spread(10);
  expect(handedOut(linker)).toEqual(before);
});

test("a callback's strings last as long as the POSIX thread that asked for them", async () => {
  const path = compilers(ws).cc(
    "threaded.so",
    `#include <pthread.h>
     #include <string.h>
     static void *work(void *f) {
       const char *(*ask)(const char *) = f, *a = ask("user"), *b = ask("group"), *c = ask("owner");
       return (void *)(!strcmp(a, "USER") && !strcmp(b, "GROUP") && !strcmp(c, "OWNER"));
     }
     int on_thread(void *f) { pthread_t t; void *ok; pthread_create(&t, 0, work, f); pthread_join(t, &ok); return (int)ok; }`,
    "-pthread",
  );
  const linker = await createLinker({ threads: true });
  const handle = await linker.dlopen(path);
  const onThread = linker.dlsym(handle, "on_thread", { parameters: ["pointer"], result: "bool" });
  expect(onThread(linker.callback(LOOK_UP, upper))).toBe(true);
  linker.dispose();
});

test("C cannot be told to free what the linker has lent it", () => {
  expect(() => hostFunction({ ...LOOK_UP, free: "free" }, upper)).toThrow(/free must be left out/);
});
