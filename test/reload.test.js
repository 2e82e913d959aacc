import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import {
  createSandbox,
  LM_ID_NEWLM,
  RTLD_DEFAULT,
  RTLD_DI_LMID,
  RTLD_GLOBAL,
  RTLD_LAZY,
  RTLD_NODELETE,
  RTLD_NOW,
} from "wasm-rtld";
import { announce, call, failure, INT, listOf, start } from "./support/process.js";
import { workspace } from "./support/toolchain.js";

const ws = workspace();

const version = (number) => `${announce(`v${number}`)}
  int number = ${number};
  int value(void) { return number; }
  int count(void) { static int calls; return ++calls; }
  const char *echo(const char *text) { return text + number; }`;

beforeAll(async () => {
  await ws.library("v1/libv.so", version(1));
  await ws.library("v2/libv.so", version(2));
  await ws.library("unlinkable/libv.so", "int absent(void); int value(void) { return absent(); }");
  await ws.library(
    "trapping/libv.so",
    "__attribute__((constructor)) void init(void) { volatile int x = 1; if (x) __builtin_trap(); }",
  );
  await ws.library("other/libv.so", "double value(void) { return 3; }");
  ws.write("text/libv.so", "not an object");
  const user = "int value(void); int tenfold(void) { return 10 * value(); }";
  await ws.library("libuser.so", user, { needs: ["v1/libv.so"] });
  await ws.library("libloose.so", user);
  await ws.library(
    "libborrower.so",
    `void *dlopen(const char *, int), *dlsym(void *, const char *);
     static int (*kept)(void);
     int borrow(void) { if (!kept) kept = dlsym(dlopen("libv.so", 2), "value"); return kept(); }`,
  );
});

const install = (folder) => ws.write("libv.so", ws.bytes(`${folder}/libv.so`));

async function opened(mode, options) {
  install("v1");
  const process = await start(ws, options);
  onTestFinished(() => process.linker.dispose());
  const handle = await process.linker.dlopen("libv.so", mode);
  const reload = (folder) => install(folder) && process.linker.reload(handle);
  return { ...process, handle, reload };
}

describe("reload", () => {
  test("moves the handle and its functions to the new build, and finalises the old", async () => {
    const { linker, handle, notes, reload } = await opened();
    const { value, count, echo } = linker.bind(handle, {
      value: INT,
      count: INT,
      echo: { parameters: ["string"], result: "string" },
    });
    const later = linker.dlsym(handle, "value", { ...INT, async: true });
    expect([value(), count(), count()]).toEqual([1, 1, 2]);
    await reload("v2");
    expect([value(), count(), echo("abc"), await later()]).toEqual([2, 1, "c", 2]);
    expect(notes).toEqual(["+v1", "+v2", "-v1"]);
    expect(await linker.dlopen("libv.so")).toBe(handle);
    linker.dlclose(handle);
    linker.dlclose(handle);
    expect(notes.at(-1)).toBe("-v2");
    expect((await failure(value)).code).toBe("BAD_HANDLE");
  });

  test("leaks nothing, however often it is done", async () => {
    const { linker, handle, reload } = await opened();
    const value = linker.dlsym(handle, "value", INT);
    const before = linker.usage();
    for (let round = 0; round < 200; round++) {
      await reload(`v${2 - (round % 2)}`);
      expect(value()).toBe(2 - (round % 2));
    }
    expect(linker.usage()).toEqual(before);
  });

  test.each([
    ["unlinkable", "UNRESOLVED"],
    ["trapping", "INIT_FAILED"],
    ["text", "BAD_OBJECT"],
  ])("leaves the old build running if the new is %s", async (folder, code) => {
    const { linker, handle, notes, reload } = await opened();
    const count = linker.dlsym(handle, "count", INT);
    const before = [count(), linker.usage()];
    expect((await failure(reload(folder))).code).toBe(code);
    expect([count() - 1, linker.usage()]).toEqual(before);
    expect(notes).toEqual(["+v1"]);
    expect(await linker.dlopen("libv.so")).toBe(handle);
    await reload("v2");
    expect(count()).toBe(1);
  });

  test("does not say that the old build could supply what the new one lacks", async () => {
    await ws.library("lacking/libv.so", "int unrelated;");
    const { linker, reload } = await opened();
    await linker.dlopen("libuser.so");
    expect((await failure(reload("lacking"))).message).toMatch(
      /undefined symbol value, wanted by \S*libuser\.so$/,
    );
  });

  test("has a bound function say why it cannot follow, until it can", async () => {
    const { linker, handle, reload } = await opened();
    const { value, count } = linker.bind(handle, { value: INT, count: INT });
    await reload("other");
    expect((await failure(value)).code).toBe("MISMATCH");
    expect((await failure(count)).message).toContain("undefined symbol count");
    await reload("v2");
    expect(value()).toBe(2);
  });

  test.each([
    ["needs it", "libuser.so", RTLD_NOW],
    ["found it among the globals", "libloose.so", RTLD_NOW | RTLD_GLOBAL],
  ])("brings along an object that %s", async (_, name, mode) => {
    const { linker, reload } = await opened(mode);
    const tenfold = linker.dlsym(await linker.dlopen(name), "tenfold", INT);
    expect(tenfold()).toBe(10);
    await reload("v2");
    expect(tenfold()).toBe(20);
    expect(listOf(linker).slice(1)).toEqual(["libv.so", name]);
    expect((await failure(reload("other"))).message).toContain(name);
    expect(tenfold()).toBe(20);
  });

  test("keeps a global object global, for lookups and for first calls", async () => {
    const { linker, reload } = await opened(RTLD_NOW | RTLD_GLOBAL);
    const value = linker.dlsym(RTLD_DEFAULT, "value", INT);
    const loose = await linker.dlopen("libloose.so", RTLD_LAZY);
    await reload("v2");
    expect([value(), call(linker, loose, "tenfold")]).toEqual([2, 20]);
  });

  test("stays on the object's own list", async () => {
    const { linker, handle } = await opened();
    const apart = await linker.dlmopen(LM_ID_NEWLM, "libv.so");
    const list = linker.dlinfo(apart, RTLD_DI_LMID);
    install("v2");
    await linker.reload(apart);
    expect([call(linker, handle, "value"), call(linker, apart, "value")]).toEqual([1, 2]);
    expect(linker.dlinfo(apart, RTLD_DI_LMID)).toBe(list);
  });

  test("is refused by the name of a dependent that is never unloaded", async () => {
    const { linker, handle, reload } = await opened();
    await linker.dlopen("libuser.so", RTLD_NOW | RTLD_NODELETE);
    expect(await failure(reload("v2"))).toMatchObject({
      code: "UNSUPPORTED",
      message: expect.stringContaining("libuser.so"),
    });
    expect(call(linker, handle, "value")).toBe(1);
  });

  test("is refused by the name of a guest that has its addresses, while that is loaded", async () => {
    const { linker, handle, reload } = await opened();
    const borrower = await linker.dlopen("libborrower.so");
    expect(call(linker, borrower, "borrow")).toBe(1);
    expect((await failure(reload("v2"))).message).toContain("libborrower.so");
    expect(call(linker, borrower, "borrow")).toBe(1);
    linker.dlclose(borrower);
    await reload("v2");
    expect(call(linker, handle, "value")).toBe(2);
  });

  test("refuses what is no object's handle", async () => {
    const { linker, handle } = await opened();
    expect((await failure(linker.reload(await linker.dlopen(null)))).code).toBe("UNSUPPORTED");
    linker.dlclose(handle);
    for (const bad of [handle, RTLD_DEFAULT, "libv.so"])
      expect((await failure(linker.reload(bad))).code).toBe("BAD_HANDLE");
  });

  test("can overlap another, and a close", async () => {
    const { linker, handle, reload } = await opened();
    await Promise.all([reload("v2"), reload("v2")]);
    expect([call(linker, handle, "value"), linker.usage().objects]).toEqual([2, 1]);
    const pending = reload("v1").catch(() => {});
    linker.dlclose(handle);
    await pending;
    expect(linker.usage().objects).toBe(0);
  });

  test("is followed by another thread's functions, and can be asked of that thread", async () => {
    const { linker, handle, reload } = await opened(RTLD_NOW, { threads: true });
    const thread = await linker.spawnThread();
    const [here, there] = [linker.dlsym(handle, "value", INT), await thread.dlsym(handle, "value", INT)];
    await reload("v2");
    expect([here(), await there()]).toEqual([2, 2]);
    install("v1");
    await thread.reload(handle);
    expect([here(), await there()]).toEqual([1, 1]);
  });

  test("works in a sandbox, on a file in memory", async () => {
    const sandbox = await createSandbox({
      files: { "/libv.so": ws.bytes("v1/libv.so") },
      imports: { env: { note() {} } },
    });
    onTestFinished(() => sandbox.terminate());
    const handle = await sandbox.dlopen("/libv.so");
    const value = await sandbox.dlsym(handle, "value", INT);
    await sandbox.setFile("/libv.so", ws.bytes("v2/libv.so"));
    await sandbox.reload(handle);
    expect(await value()).toBe(2);
  });
});
