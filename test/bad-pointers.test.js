// What a trap says when a function pointer leads to no function of the right type.
import { expect, test } from "vitest";
import { INT, INT_OF_INT, start } from "./support/process.js";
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
