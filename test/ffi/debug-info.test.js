// Backtraces of code that the linker has moved, and of debug information that is partly in another file.
import { expect, test } from "vitest";
import { INT_OF_INT, start } from "../support/process.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();

const SOURCE = `int leaf(int n) {
  volatile char a[n + 1], b[n + 2], c[n + 3], d[n + 4], e[n + 5], f[n + 6];
  a[0] = b[0] = c[0] = d[0] = e[0] = f[0] = 1;
  if (n == 1)
    __builtin_trap();
  return a[0];
}
static int divide(int n) {
  return 7 / n;
}
int outer(int n) {
  int first = leaf(n);
  return first + divide(n);
}`;

async function framesOf(flags, options, argument) {
  await ws.library("libdebug.so", SOURCE, { flags: ["-O0", ...flags] });
  const { linker } = await start(ws, options);
  const { outer } = linker.bind(await linker.dlopen("libdebug.so"), { outer: INT_OF_INT });
  const error = await Promise.resolve(argument)
    .then(outer)
    .catch((thrown) => thrown);
  const frames = await linker.backtrace(error);
  linker.dispose();
  return frames.map((frame) => `${frame.function}:${frame.line}`);
}

test.each([
  ["without threads", ["-g"], {}],
  ["with threads, whose stack checks move code", ["-g"], { threads: true }],
  ["with split DWARF 5", ["-gdwarf-5", "-gsplit-dwarf"], {}],
  ["with split DWARF 4", ["-gdwarf-4", "-gsplit-dwarf"], {}],
])("a trap has its source lines %s", async (_, flags, options) => {
  expect(await framesOf(flags, options, 1)).toEqual(["leaf:5", "outer:12"]);
  expect(await framesOf(flags, options, 0)).toEqual(["divide:9", "outer:13"]);
});

test("the backtrace of an overflow starts at the line that asked for the room", async () => {
  expect(await framesOf(["-g"], { threads: true }, 1 << 21)).toEqual(["leaf:2", "outer:12"]);
});
