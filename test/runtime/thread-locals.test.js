import { beforeAll, expect, test } from "vitest";
import { call, INT, run, start } from "../support/process.js";
import { workspace } from "../support/toolchain.js";
import { compilers } from "./support.js";

const ws = workspace();
const { cc } = compilers(ws);

const USER = `
  #include <errno.h>
  #include <limits.h>
  #include <stdlib.h>
  extern _Thread_local int shared[3];
  static _Thread_local int own = 100;
  int step(void) { return ++shared[2] + ++own; }
  int overflows(void) { errno = 0; strtol("99999999999999", 0, 10); return errno == ERANGE; }
  int page_size(void) { return PAGESIZE; }`;

beforeAll(() => {
  cc(
    "libowner.so",
    "_Thread_local int shared[3] = {1, 2, 3}; int last(void) { return shared[2]; }",
    "-pthread",
  );
});

test.each(["-O2 -flto", "-O0 -g"])(
  "with %s, a library reaches errno and another's thread-local",
  async (flags) => {
    const { linker } = await start(ws, { threads: true });
    const handle = await linker.dlopen(cc("libuser.so", USER, `-pthread ${flags} libowner.so`));
    const thread = await linker.spawnThread();
    const there = await thread.bind(handle, { step: INT, last: INT, overflows: INT });
    expect(call(linker, handle, "step")).toBe(105);
    expect(call(linker, handle, "step")).toBe(107);
    expect(await there.step()).toBe(105);
    expect(call(linker, handle, "last")).toBe(5);
    expect(await there.last()).toBe(4);
    expect(await there.overflows()).toBe(1);
    expect(call(linker, handle, "page_size")).toBe(65536);
    linker[Symbol.dispose]();
  },
);

test.each(["-pie", "-no-pie"])(
  "a program linked with %s shares thread-locals with its library",
  async (kind) => {
    const source = `${USER}
    int last(void);
    _Thread_local int mine = 7;
    int main(void) { step(); return last() * 10 + overflows() + mine++; }`;
    const { status } = await run(ws, cc("main", source, `-pthread ${kind} libowner.so`));
    expect(status).toBe(48);
  },
);
