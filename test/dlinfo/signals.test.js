import { beforeAll, describe, expect, test } from "vitest";
import { FatalError, RTLD_DI_GETSIGNAL, RTLD_DI_SETSIGNAL, RTLD_LAZY, RTLD_SELF, SIGKILL } from "wasm-rtld";
import { call, cli, failure, start } from "../support/process.js";
import { workspace } from "../support/toolchain.js";
import { LANGUAGES, probe } from "./probe.js";

const ws = workspace();

beforeAll(() => ws.library("libdoomed.so", "int nowhere(void); int doomed(void) { return nowhere(); }"));

/** The signal that ends the process when it makes a call that cannot bind. */
async function fatalSignal(linker) {
  const handle = await linker.dlopen("libdoomed.so", RTLD_LAZY);
  const error = await Promise.resolve()
    .then(() => call(linker, handle, "doomed"))
    .catch((thrown) => thrown);
  expect(error).toBeInstanceOf(FatalError);
  expect(() => linker.dlinfo(null, RTLD_DI_GETSIGNAL)).toThrow(error);
  return error.signal;
}

describe.each(LANGUAGES)("from %s", (language) => {
  test("the signal is SIGKILL until it is set, whatever the handle", async () => {
    const { linker, info } = await probe(ws, { language });
    expect(info(null, RTLD_DI_GETSIGNAL)).toBe(SIGKILL);
    for (const [handle, signal] of [
      [null, 1],
      [12345, 73],
      [RTLD_SELF, 15],
    ]) {
      info(handle, RTLD_DI_SETSIGNAL, signal);
      expect(info(handle, RTLD_DI_GETSIGNAL)).toBe(signal);
    }
    expect(await fatalSignal(linker)).toBe(15);
  });

  test("an invalid number keeps the old one", async () => {
    const { info } = await probe(ws, { language, env: { LD_SIGNAL: "6" } });
    for (const signal of [0, -1, 74, 256 + 9]) {
      const error = await failure(() => info(null, RTLD_DI_SETSIGNAL, signal));
      expect(error.message).toContain(`${signal} is not a signal number`);
    }
    expect(info(null, RTLD_DI_GETSIGNAL)).toBe(6);
  });
});

test.each([undefined, "15", 1.5, 2 ** 32 + 15, 15 - 2 ** 32])(
  "TypeScript cannot set the signal to %j",
  async (signal) => {
    const { linker } = await start(ws);
    expect((await failure(() => linker.dlinfo(null, RTLD_DI_SETSIGNAL, signal))).code).toBe("BAD_ARGUMENT");
  },
);

test.each([
  ["11", 11],
  ["", 9],
  ["0", 9],
  ["74", 9],
  ["TERM", 9],
  ["4294967307", 9],
])("LD_SIGNAL=%s ends the process with signal %i", async (LD_SIGNAL, signal) => {
  const { linker } = await start(ws, { env: { LD_SIGNAL } });
  expect(await fatalSignal(linker)).toBe(signal);
});

test("`run` exits with 128 plus the signal, and runs no destructor", async () => {
  const program = await ws.program(
    "dies.wasm",
    `#include <dlfcn.h>
     #include <stdio.h>
     int nowhere(void);
     __attribute__((destructor)) static void fini(void) { fputs("fini", stderr); }
     int main(int argc, char **argv) {
       if (argc > 1) dlinfo(NULL, RTLD_DI_SETSIGNAL, &argc);
       return nowhere();
     }`,
  );
  expect(cli(["run", "--env", "LD_SIGNAL=15", program]).status).toBe(128 + 15);
  const { status, stderr } = cli(["run", "--env", "LD_SIGNAL=15", program, "sets", "it"]);
  expect(status).toBe(128 + 3);
  expect(stderr).toMatch(/^wasm-rtld: killed by signal 3: .*nowhere/s);
  expect(stderr).not.toContain("fini");
});
