import { basename } from "node:path";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import * as rtld from "wasm-rtld";
import { edit } from "../dlinfo/probe.js";
import { generateObject } from "../support/generate.js";
import { call, cli, failure, handedOut, listOf, run, start } from "../support/process.js";
import { openOn, ROUTES } from "../support/routes.js";
import { workspace } from "../support/toolchain.js";
import { buildObjects, USER_FUNCTIONS } from "./fixtures.js";

const ws = workspace();

/** It prints what it hears if LOUD is set. Each of the other variables names what it is to change. */
const AUDITOR = String.raw`
  #include <link.h>
  #include <stdio.h>
  #include <stdlib.h>
  #include <string.h>
  #define SAY(...) (getenv("LOUD") && (printf(__VA_ARGS__), fflush(stdout)))
  static const char *base(const char *path) { return strrchr(path, '/') ? strrchr(path, '/') + 1 : path; }
  static const char *name_of(uintptr_t *cookie) { return base(((Link_map *)*cookie)->l_name); }
  static int is(const char *variable, const char *name) { return getenv(variable) && !strcmp(getenv(variable), name); }
  static int (*real)(int, int), calls;
  static int wrapper(int a, int b) { return real(a, b) + 100 * ++calls; }
  __attribute__((destructor)) static void fini(void) { SAY("goodbye\n"); }

  uint_t la_version(uint_t version) { return getenv("VERSION") ? atoi(getenv("VERSION")) : version; }
  char *la_objsearch(const char *name, uintptr_t *cookie, uint_t flag) {
    SAY("search %s for %s, %u\n", base(name), name_of(cookie), flag);
    return is("SKIP", name) ? NULL : is("FROM", name) ? getenv("TO") : (char *)name;
  }
  int la_objfilter(uintptr_t *filter, const char *name, uintptr_t *filtee, uint_t flags) {
    SAY("filter %s by %s\n", name_of(filter), name_of(filtee));
    return !is("NO_FILTEE", name);
  }
  void la_activity(uintptr_t *cookie, uint_t flag) { SAY("activity %u on %s\n", flag, name_of(cookie)); }
  uint_t la_objopen(Link_map *map, Lmid_t lmid, uintptr_t *cookie) {
    SAY("open %s on %lu\n", base(map->l_name), lmid);
    if (is("TRAP", base(map->l_name))) __builtin_trap();
    return strstr(map->l_name, "libc.so") || is("DEAF", base(map->l_name)) ? 0 : LA_FLG_BINDTO | LA_FLG_BINDFROM;
  }
  void la_preinit(uintptr_t *cookie) { SAY("preinit %s\n", name_of(cookie)); }
  uintptr_t la_symbind32(Elf32_Sym *symbol, uint_t index, uintptr_t *from, uintptr_t *to, uint_t *flags) {
    const char *name = (const char *)symbol->st_name;
    SAY("bind %s from %s to %s%s%s\n", name, name_of(from), name_of(to), *flags & LA_SYMB_DLSYM ? " by dlsym" : "",
      *flags & LA_SYMB_ALTVALUE ? ", changed" : "");
    if (!is("WRAP", name)) return is("REFUSE", name) ? 0 : symbol->st_value;
    real = (int (*)(int, int))symbol->st_value;
    return (uintptr_t)wrapper;
  }
  uint_t la_objclose(uintptr_t *cookie) { SAY("close %s\n", name_of(cookie)); return 0; }`;

const MAIN = `
  #include <dlfcn.h>
  int value(void);
  int main(void) {
    void *two = dlopen("two.so", RTLD_NOW);
    int result = 10 * value() + ((int (*)(void))dlsym(two, "value"))();
    return dlclose(two), result;
  }`;

beforeAll(async () => {
  await buildObjects(ws);
  await ws.library("auditor.so", AUDITOR, { libc: true });
  ws.write("second.so", ws.bytes("auditor.so"));
});

const audited = (variables, options) => ({ env: { LD_AUDIT: "auditor.so", ...variables }, ...options });

async function openUser(variables, options) {
  const process = await start(ws, audited(variables, options));
  onTestFinished(() => process.linker.dispose());
  const handle = await process.linker.dlopen("user.so");
  return { ...process, handle, user: process.linker.bind(handle, USER_FUNCTIONS) };
}

test.each([
  ["position-independent", {}],
  ["fixed-address", { fixed: true }],
])("an auditor hears the whole life of a %s program", async (_, options) => {
  const program = await ws.program("main.wasm", MAIN, { needs: ["one.so"], ...options });
  const { status, stdout, linker } = await run(ws, program, audited({ LOUD: "1" }));
  linker.dispose();
  expect(status).toBe(12);
  const lines = stdout().split("\n");
  expect(lines.filter((line) => !/libc\.so|to libdl\.so|to main\.wasm/.test(line))).toEqual([
    "search one.so for main.wasm, 1",
    "search one.so for main.wasm, 2",
    "activity 1 on main.wasm",
    "open main.wasm on 0",
    "open one.so on 0",
    "activity 0 on main.wasm",
    "open libdl.so on 1",
    "bind value from main.wasm to one.so",
    "preinit main.wasm",
    "search two.so for main.wasm, 1",
    "search two.so for main.wasm, 2",
    "activity 1 on main.wasm",
    "open two.so on 0",
    "activity 0 on main.wasm",
    "bind value from main.wasm to two.so by dlsym",
    "activity 2 on main.wasm",
    "close two.so",
    "activity 0 on main.wasm",
    "activity 2 on main.wasm",
    "close one.so",
    "close main.wasm",
    "activity 0 on main.wasm",
    "goodbye",
    "",
  ]);
  expect(lines).toContain("bind dlopen from main.wasm to libdl.so");
});

test.each(ROUTES)("a replacement serves calls, addresses and lookups on a %s", async (route) => {
  const options = audited({ WRAP: "add" }, { libraryPath: [ws.dir], imports: { env: { note() {} } } });
  const { linker, handle } = await openOn(route, "user.so", options);
  const user = await linker.bind(handle, USER_FUNCTIONS);
  expect(await user.call_add(2, 3)).toBe(105);
  expect(await user.through(await user.address_of_add())).toBe(205);
  expect(await user.find("add")).toBe(await user.address_of_add());
  expect(await user.call_sub(2, 3)).toBe(-1);
});

test("a checkpoint keeps an auditor, its state and its bindings", async () => {
  const options = audited(
    { WRAP: "add" },
    { libraryPath: [ws.dir], imports: { env: { note() {} } }, worker: false },
  );
  const { linker: sandbox, as } = await openOn("sandbox", "user.so", options);
  const [call_add, add] = [
    await as("call_add", ["i32", "i32"], "i32"),
    await as("add", ["i32", "i32"], "i32"),
  ];
  expect(await call_add(2, 3)).toBe(105);
  await sandbox.checkpoint();
  expect(await call_add(2, 3)).toBe(205);
  await sandbox.reset();
  expect(await call_add(2, 3)).toBe(205);
  expect(await add(2, 3)).toBe(305);
  const fork = await sandbox.fork();
  onTestFinished(() => fork.terminate());
  const late = await fork.bind(await fork.dlmopen(rtld.LM_ID_NEWLM, "user.so"), USER_FUNCTIONS);
  expect(await late.call_add(2, 3)).toBe(205);
});

test("an image is neither made nor started with an auditor", async () => {
  const image = await (await start(ws, { restorable: true })).linker.dump();
  for (const options of [audited(), { audit: {} }]) {
    const { linker } = await start(ws, { restorable: true, ...options });
    const refusal = { code: "UNSUPPORTED", message: expect.stringContaining("auditors") };
    await expect(linker.dump()).rejects.toMatchObject(refusal);
    await expect(start(ws, { image, ...options })).rejects.toMatchObject(refusal);
  }
});

test("each auditor has a list of its own, and gets the answer of the one before", async () => {
  const lists = [];
  const audit = {
    objopen: ({ name, lmid }) => void lists.push(`${basename(name)} ${lmid}`),
    symbind: ({ name, target }) => (name === "add" ? (a, b) => -target(a, b) : undefined),
  };
  const { linker, user, stdout } = await openUser(
    { LD_AUDIT: "auditor.so:second.so", WRAP: "add", LOUD: "1" },
    { audit },
  );
  expect(lists).toEqual([
    "auditor.so 2",
    "libc.so 2",
    "second.so 3",
    "libc.so 3",
    "user.so 0",
    "libmath.so 0",
  ]);
  expect(listOf(linker)).toEqual(["[host]", "user.so", "libmath.so"]);
  expect(user.call_add(2, 3)).toBe(-205);
  expect(stdout()).toContain(
    "bind add from user.so to libmath.so\nbind add from user.so to libmath.so, changed\n",
  );
  expect(stdout()).not.toMatch(/auditor\.so|second\.so/);
});

test("--trace-calls leaves out an auditor's own calls", async () => {
  await ws.program("main.wasm", MAIN, { needs: ["one.so"] });
  const { stderr } = cli(["run", "-L.", "--env", "LD_AUDIT=auditor.so", "--trace-calls", "main.wasm"], {
    cwd: ws.dir,
  });
  expect(stderr).toContain("main.wasm -> two.so: value() = 2");
  expect(stderr).not.toContain("auditor.so");
});

test("a binding is heard only if both of its objects ask for that", async () => {
  const { user } = await openUser({ WRAP: "add", DEAF: "libmath.so" });
  expect(user.call_add(2, 3)).toBe(5);
});

test("a search can be redirected or passed over", async () => {
  const { linker } = await start(ws, audited({ FROM: "one.so", TO: "two.so", SKIP: "caller.so" }));
  expect(call(linker, await linker.dlopen("needs-one.so"), "use")).toBe(2);
  expect((await failure(linker.dlopen("caller.so"))).code).toBe("NOT_FOUND");
});

test("la_objfilter can pass a filtee over", async () => {
  edit(ws, "two.so", "filter.so", "--auxiliary", "one.so");
  for (const [NO_FILTEE, value] of Object.entries({ "other.so": 1, "one.so": 2 })) {
    const { linker, stdout } = await start(ws, audited({ NO_FILTEE, LOUD: "1" }));
    expect(call(linker, await linker.dlopen("filter.so"), "value")).toBe(value);
    expect(stdout()).toContain("filter filter.so by one.so");
  }
});

test.each([
  [{ REFUSE: "sub" }, "DENIED", "an auditor refuses to bind sub"],
  [{ WRAP: "crash" }, "MISMATCH", "does not have its type, () -> i32"],
  [{ TRAP: "libmath.so" }, "DENIED", "la_objopen of"],
])("with %o, a load fails and is undone", async (variables, code, message) => {
  const { linker, notes } = await start(ws, audited(variables));
  const { objects } = handedOut(linker);
  expect(await failure(linker.dlopen("user.so"))).toMatchObject({
    code,
    message: expect.stringContaining(message),
  });
  expect(listOf(linker)).toEqual(["[host]"]);
  expect(handedOut(linker).objects).toBe(objects);
  expect(notes).toEqual([]);
  expect(call(linker, await linker.dlopen("needs-one.so"), "use")).toBe(1);
});

test.each([
  [{ LD_AUDIT: "absent.so" }, "NOT_FOUND", "LD_AUDIT: absent.so: not found"],
  [{ LD_AUDIT: "one.so" }, "UNRESOLVED", "LD_AUDIT: one.so does not define la_version"],
  [{ VERSION: "5" }, "UNSUPPORTED", "wants version 5"],
])("a process does not start without its auditor: %o", async (variables, code, message) => {
  expect(await failure(start(ws, audited(variables)))).toMatchObject({
    code,
    message: expect.stringContaining(message),
  });
});

test("an auditor that gives the version 0 takes no part", async () => {
  const { user } = await openUser({ VERSION: "0", WRAP: "add" });
  expect(user.call_add(2, 3)).toBe(5);
});

test("an auditor leads nowhere that a guest could not go", async () => {
  const TO = workspace().write("secret.so", generateObject());
  for (const FROM of ["one.so", ws.path("one.so")]) {
    const { linker } = await start(ws, audited({ FROM, TO }, { allow: [] }));
    expect((await failure(linker.dlopen("one.so"))).code).toBe("DENIED");
  }
});

test("a guest cannot load on an auditor's list, where it would go unheard", async () => {
  const { user } = await openUser();
  expect(user.open_on(2, "one.so")).toBe(0);
  expect(user.error()).toContain("2 is not the id of a link-map list that can be loaded on");
});
