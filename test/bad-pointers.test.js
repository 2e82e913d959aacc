// What a trap says when a function pointer leads to no function of the right type.
import { describe, expect, test } from "vitest";
import { call, cli, INT, INT_OF_INT, start } from "./support/process.js";
import { workspace } from "./support/toolchain.js";

const ws = workspace();

test("a thread that gets a new function through a bare atomic is told why it cannot call it", async () => {
  const source = `#include <sched.h>
    int (*_Atomic given)(void); _Atomic int running;
    int spin(int yields) { running = 1; while (!given); if (yields) sched_yield(); return given(); }
    int is_running(void) { return running; }
    int give(int pointer) { running = 0; given = (int (*)(void))pointer; return 0; }`;
  await ws.library("libspin.so", source, { tls: true, libc: true });
  await ws.library("libnew.so", "int first(void) { return 1; } int second(void) { return 2; }");
  const { linker } = await start(ws, { threads: true });
  const handle = await linker.dlopen("libspin.so");
  const { give, is_running } = linker.bind(handle, { give: INT_OF_INT, is_running: INT });
  const { spin } = await (await linker.spawnThread()).bind(handle, { spin: INT_OF_INT });

  async function handOver(name, yields) {
    give(0);
    const result = spin(yields);
    await expect.poll(is_running, { timeout: 60_000 }).toBe(1);
    give(linker.dlsym(await linker.dlopen("libnew.so"), name));
    return result;
  }
  await expect(handOver("first", 0)).rejects.toThrow(
    /has not yet seen the functions .* call sched_yield\(\)/,
  );
  expect(await handOver("second", 1)).toBe(2);
  linker.dispose();
});

describe.each(["-O0", "-O2"])("built with %s, a call of the wrong type", (level) => {
  const SOURCE = `typedef int (*binary)(int, int);
    double halve(double);
    static int negate(int x) { return -x; }
    binary own = (binary)negate, others = (binary)halve, none;
    struct operations { int size; binary apply; } table = { 1, (binary)negate }, *chosen = &table;
    int by_variable(void) { return own(1, 2); }
    int by_import(void) { return others(1, 2); }
    int by_field(void) { return chosen->apply(1, 2); }
    int by_local(void) { binary volatile local = (binary)negate; return local(1, 2); }
    int by_null(void) { return none(1, 2); }
    __attribute__((noinline)) binary choose(void) { return own; }
    int by_result(void) { return choose()(1, 2); }`;
  const AS = "in libwrong.so calls a function pointer as (i32, i32) -> i32, but it";
  const NEGATE = "leads to negate in libwrong.so, which is (i32) -> i32";

  async function open(options) {
    await ws.library("libhalve.so", "double halve(double x) { return x / 2; }", { flags: ["-Wl,-s"] });
    await ws.library("libwrong.so", SOURCE, { needs: ["libhalve.so"], flags: [level] });
    const { linker } = await start(ws, options);
    return { linker, handle: await linker.dlopen("libwrong.so") };
  }

  test.each([
    ["by_variable", NEGATE],
    ["by_import", "leads to halve in libhalve.so, which is (f64) -> f64"],
    ["by_field", NEGATE],
    ["by_local", NEGATE],
    ["by_result", "leads to no function of that type"],
  ])("%s names what is known", async (name, end) => {
    const { linker, handle } = await open();
    expect(() => call(linker, handle, name)).toThrow(`${name} ${AS} ${end}`);
  });

  test("is explained on a thread too", async () => {
    const { linker, handle } = await open({ threads: true });
    const remote = await (await linker.spawnThread()).bind(handle, { by_local: INT, by_null: INT });
    await expect(remote.by_local()).rejects.toThrow(`by_local ${AS} ${NEGATE}`);
    // Newer engines tell a null pointer from a wrong type themselves.
    await expect(remote.by_null()).rejects.toThrow(/^null function$|but it is null$/);
    linker.dispose();
  });
});

test("a direct call that does not fit its definition names both types", async () => {
  ws.write("define.c", "int scale(int x, int y) { return x * y; }");
  ws.write("use.c", "int scale(double); int use(void) { return scale(2); }");
  const flags = ["-shared", "-nostdlib", "-Wl,-Bsymbolic", "use.c", "define.c", "-o", "libmisfit.so"];
  expect(cli(["cc", ...flags], { cwd: ws.dir }).status).toBe(0);
  const { linker } = await start(ws);
  const handle = await linker.dlopen("libmisfit.so");
  expect(() => call(linker, handle, "use")).toThrow(
    "scale is called as (f64) -> i32, but is defined as (i32, i32) -> i32",
  );
});
