import { beforeAll, describe, expect, test } from "vitest";
import * as rtld from "wasm-rtld";
import { announce, call, failure, INT, listOf, run, start } from "../support/process.js";
import { workspace } from "../support/toolchain.js";
import { edit, LANGUAGES, probe } from "./probe.js";

const { RTLD_DI_DEFERRED, RTLD_DI_DEFERRED_SYM } = rtld;

const ws = workspace();

const provider = (name, value) =>
  `${announce(name)} int value(void) { return ${value}; } int twice(void) { return 2 * ${value}; }`;

beforeAll(async () => {
  await ws.library("libone.so", provider("one", 1));
  await ws.library("libtwo.so", provider("two", 2));
  await ws.library("libeager.so", "int eager(void) { return 0; }");
  await ws.library(
    "plain.so",
    `${announce("user")}
     #include <dlfcn.h>
     int value(void), twice(void), eager(void);
     int use(void) { return value() + eager(); }
     int use_twice(void) { return twice(); }
     int can_use(void) { return dlsym(RTLD_PROBE, "value") != 0; }
     int probe_other(void) { return dlsym(RTLD_PROBE, "eager") != 0; }`,
    { needs: ["libeager.so", "libone.so"] },
  );
  edit(ws, "plain.so", "user.so", "--deferred", "libone.so");
});

const exchange = (info, handle, refname, depname) => info(handle, RTLD_DI_DEFERRED, { refname, depname });

test.each([
  ["its first call", "use"],
  ["an RTLD_PROBE", "can_use"],
])("a deferred dependency is not even read before %s, whatever the mode", async (_, trigger) => {
  const files = { "/late/libone.so": new TextEncoder().encode("reading this would fail the load") };
  const searched = [];
  const trace = ({ type, object }) => type === "search" && searched.push(object);
  const { linker, notes } = await start(ws, { libraryPath: ["/late", ws.dir], files, bindNow: true, trace });
  const user = await linker.dlopen("user.so");
  await linker.dlopen("user.so", rtld.RTLD_NOW | rtld.RTLD_GLOBAL);
  expect([call(linker, user, "probe_other"), linker.dlsym(user, "value")]).toEqual([1, null]);
  expect(searched).not.toContain("libone.so");

  linker.setFile("/late/libone.so", ws.bytes("libone.so"));
  expect(call(linker, user, trigger)).toBe(1);
  expect(notes).toEqual(["+user", "+one"]);
  expect(listOf(linker)).toEqual(["[host]", "user.so", "libeager.so", "libone.so"]);
  expect([call(linker, user, "twice"), call(linker, rtld.RTLD_DEFAULT, "twice")]).toEqual([2, 2]);
});

test("l_ld marks it", async () => {
  const { linker, c } = await probe(ws);
  expect(JSON.parse(c.dynamic((await linker.dlopen("user.so")).value))).toEqual([
    [rtld.DT_NEEDED, "libeager.so"],
    [rtld.DT_POSFLAG_1, 5],
    [rtld.DT_NEEDED, "libone.so"],
  ]);
});

describe.each(LANGUAGES)("from %s", (language) => {
  async function open(options) {
    const process = await probe(ws, { language, ...options });
    return { ...process, user: await process.linker.dlopen("user.so") };
  }

  test("DEFERRED matches the current or the original name, also after a failed load", async () => {
    const { linker, info, user } = await open();
    for (const [refname, depname] of [
      ["libone.so", "gone.so"],
      ["gone.so", ""],
      ["libone.so", "lost.so"],
    ]) {
      exchange(info, user, refname, depname);
      expect(call(linker, user, "can_use")).toBe(0);
    }
    expect(linker.dlerror()).toContain("lost.so");
    exchange(info, user, "lost.so", "$ORIGIN/libtwo.so");
    expect(call(linker, user, "use")).toBe(2);
  });

  test("DEFERRED_SYM renames the whole dependency", async () => {
    const { linker, info, user, notes } = await open();
    info(user, RTLD_DI_DEFERRED_SYM, { refname: "twice", depname: "libtwo.so" });
    expect([call(linker, user, "use"), call(linker, user, "use_twice")]).toEqual([2, 4]);
    expect(notes).toEqual(["+user", "+two"]);
  });

  test.each([
    [RTLD_DI_DEFERRED, "libeager.so", "dependency"],
    [RTLD_DI_DEFERRED, "value", "dependency"],
    [RTLD_DI_DEFERRED_SYM, "eager", "symbol"],
    [RTLD_DI_DEFERRED_SYM, "libone.so", "symbol"],
  ])("request %i refuses %s, and changes nothing", async (request, refname, kind) => {
    const { linker, info, user } = await open();
    const error = await failure(() => info(user, request, { refname, depname: "libtwo.so" }));
    expect(error.message).toContain(`${refname} is not a deferred ${kind} of ${ws.path("user.so")}`);
    expect(call(linker, user, "use")).toBe(1);
  });

  test.each([
    [RTLD_DI_DEFERRED, "libone.so"],
    [RTLD_DI_DEFERRED_SYM, "twice"],
  ])("request %i fails once the dependency is loaded, in its constructor too", async (request, refname) => {
    const refusals = [];
    const attempt = () =>
      refusals.push(failure(() => info(user, request, { refname, depname: "libtwo.so" })));
    const note = rtld.hostFunction(
      { parameters: ["string"], result: "void" },
      (text) => text === "+one" && attempt(),
    );
    const { linker, info, user } = await open({ imports: { env: { note } } });
    call(linker, user, "can_use");
    attempt();
    const message = "dlinfo: the deferred dependency libone.so is already loaded";
    expect(await Promise.all(refusals)).toMatchObject([{ message }, { message }]);
    expect(call(linker, user, "use_twice")).toBe(2);
  });
});

test("one whose constructor traps leaves no trace, and can still be exchanged", async () => {
  await ws.library(
    "libtraps.so",
    `${provider("traps", 3)} __attribute__((constructor)) void trap(void) { __builtin_trap(); }`,
  );
  const { linker } = await start(ws);
  const user = await linker.dlopen("user.so");
  const before = linker.usage();
  exchange(linker.dlinfo, user, "libone.so", "libtraps.so");
  expect([call(linker, user, "can_use"), linker.usage().objects]).toEqual([0, before.objects]);
  exchange(linker.dlinfo, user, "libone.so", "libtwo.so");
  expect(call(linker, user, "use")).toBe(2);
});

test.each([
  ["is missing", "gone.so", /gone\.so.*not found/s],
  ["lacks the function", "libeager.so", /value/],
  ["has another type for it", "libwrong.so", /value.*f64/s],
])("a first call is fatal if the dependency %s", async (_, depname, message) => {
  await ws.library("libwrong.so", "double value(void) { return 1; }");
  const { linker } = await start(ws);
  const user = await linker.dlopen("user.so");
  exchange(linker.dlinfo, user, "libone.so", depname);
  expect(() => call(linker, user, "use")).toThrow(rtld.FatalError);
  expect(() => linker.usage()).toThrow(message);
});

test("each copy of an object has its own entry, and loads on its own list", async () => {
  const { linker } = await start(ws);
  const copies = [await linker.dlopen("user.so"), await linker.dlmopen(rtld.LM_ID_NEWLM, "user.so")];
  exchange(linker.dlinfo, copies[1], "libone.so", "libtwo.so");
  expect(copies.map((copy) => call(linker, copy, "use"))).toEqual([1, 2]);
  expect(listOf(linker, copies[1])).toEqual(["user.so", "libeager.so", "libtwo.so"]);
  expect(linker.dlsym(rtld.RTLD_DEFAULT, "value")).toBe(null);
});

describe("though it is initialised after its user, it is finalised after it too", () => {
  const expected = ["+user", "+two", "+one", "-two", "-user", "-one"];

  async function useLate() {
    const { linker, notes } = await start(ws);
    const handles = [await linker.dlopen("user.so"), await linker.dlopen("libtwo.so")];
    call(linker, handles[0], "use");
    return { linker, notes, handles };
  }

  test("by dlclose", async () => {
    const { linker, notes, handles } = await useLate();
    for (const handle of handles.reverse()) linker.dlclose(handle);
    expect([notes, listOf(linker)]).toEqual([expected, ["[host]"]]);
  });

  test("at exit", async () => {
    const { linker, notes } = await useLate();
    linker[Symbol.dispose]();
    expect(notes).toEqual(expected);
  });

  test.each(["constructor", "destructor"])("when the first call is made by a %s", async (kind) => {
    const source = `${announce("user")} int value(void); __attribute__((${kind})) static void use(void) { value(); }`;
    await ws.library(`${kind}.so`, source, { needs: ["libone.so"] });
    const { linker, notes } = await start(ws);
    linker.dlclose(await linker.dlopen(edit(ws, `${kind}.so`, `${kind}.so`, "--deferred", "libone.so")));
    expect([notes, listOf(linker)]).toEqual([["+user", "+one", "-user", "-one"], ["[host]"]]);
  });
});

describe.each([false, true])("a program (fixed: %s)", (fixed) => {
  let program;

  beforeAll(async () => {
    await ws.program(
      "main.wasm",
      `${announce("main")}
       #include <dlfcn.h>
       int value(void);
       int main(int argc, char **argv) {
         if (argc > 1 && dlinfo(RTLD_SELF, RTLD_DI_DEFERRED_SYM, &(Dl_definfo_t){"value", argv[1]})) return 99;
         return value();
       }`,
      { needs: ["libone.so"], fixed },
    );
    program = edit(ws, "main.wasm", "main.wasm", "--deferred", "libone.so");
  });

  test("exchanges its own dependency", async () => {
    const { status, notes } = await run(ws, program, { args: ["main", "libtwo.so"] });
    expect([status, notes]).toEqual([2, ["+main", "+two", "-main", "-two"]]);
  });

  test("has it exchanged and probed by the host", async () => {
    const { linker } = await start(ws, { program });
    exchange(linker.dlinfo, rtld.RTLD_SELF, "libone.so", "libtwo.so");
    expect(linker.dlsym(rtld.RTLD_PROBE, "value", INT)()).toBe(2);
    expect(await linker.run()).toBe(2);
  });
});
