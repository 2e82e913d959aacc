// Functions that call no other never write the stack pointer back, so their overflows are the hardest to see.
import { describe, expect, test } from "vitest";
import { INT_OF_INT, start } from "./support/process.js";
import { workspace } from "./support/toolchain.js";

const ws = workspace();
const OVERFLOW = /the stack overflowed: raise `stackSize`/;

// Each takes more than 64 KB of stack if it is given 1, and little if it is given 0.
const LEAVES = {
  from_float: "volatile double sigma = big * 20000 + 3; char k[(int)(sigma * 6)]; TOUCH(k);",
  chosen: "TOUCH(__builtin_alloca(big ? 1 << 19 : 64));",
  constant: "if (big) TOUCH(__builtin_alloca(1 << 17));",
  in_a_loop: "for (volatile int i = 0; i < big * 5000 + 2; i++) TOUCH(__builtin_alloca(32));",
  wide: "volatile long long n = big * 9000 + 1; long double k[n]; TOUCH(k);",
  shifted: "char k[64 << (big * 11)]; TOUCH(k);",
  switched: `volatile int one = 1, two = 2; int n;
    if (big) n = one << 17; else { n = two << 5; one = 0; }
    TOUCH(__builtin_alloca(n));`,
  second_of_two: "for (volatile int i = 0; i < 2; i++) { char k[i * big * 99999 + 1]; TOUCH(k); }",
  from_vector: `volatile int __attribute__((vector_size(16))) v = { big * 99999, 1 };
    char k[(v + v)[0] + 1]; TOUCH(k);`,
};

// These subtract from an address in the frame without making room.
const INNOCENT = {
  biased: "volatile int k[16]; for (volatile int i = 100000; i < 100016; i++) k[i - 100000] = big;",
  distance: `_Alignas(16) char k[big + 16]; char *volatile far = (char *)((unsigned)k + 4096 & -16);
    volatile int apart = k - far; far = (char *)4096; apart = k - far; TOUCH(k);`,
};

const ALL = { ...LEAVES, ...INNOCENT };
const SOURCE = `#define TOUCH(p) (*(volatile char *)(p) = 0x55)
  ${Object.entries(ALL)
    .map(([name, body]) => `int ${name}(int big) { ${body} return 1; }`)
    .join("\n")}`;

describe.each([
  ["-O0", ["-O0"]],
  ["-O2", ["-msimd128"]],
  ["-Oz, with no padding in its numbers", ["-Oz", "-Wl,--compress-relocations,--strip-debug"]],
])("built with %s", (_, flags) => {
  test("a leaf function's overflow on a thread traps first, however it works out the size", async () => {
    await ws.library("libleaves.so", SOURCE, { flags });
    const { linker } = await start(ws, { threads: true, stackSize: 65536 });
    const thread = await linker.spawnThread();
    const signatures = Object.fromEntries(Object.keys(ALL).map((name) => [name, INT_OF_INT]));
    const remote = await thread.bind(await linker.dlopen("libleaves.so"), signatures);
    for (const name of Object.keys(LEAVES)) {
      await expect(remote[name](1), name).rejects.toThrow(OVERFLOW);
      expect(await remote[name](0), name).toBe(1);
    }
    for (const name of Object.keys(INNOCENT)) expect(await remote[name](1), name).toBe(1);
    linker.dispose();
  });
});
