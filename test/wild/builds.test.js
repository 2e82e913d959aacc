// One library, built and post-processed in the ways that people do.
import binaryen from "assemblyscript/binaryen";
import { expect, test } from "vitest";
import { call, start } from "../support/process.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();

const SOURCE = `
  #include <stdio.h>
  #include <stdlib.h>
  typedef int lanes __attribute__((vector_size(16)));
  __attribute__((weak)) lanes doubled(lanes x) { return x + x; }
  __attribute__((weak)) int last(int x) { return x + 1; }
  int (*step)(int) = last;
  lanes input = {1, 2, 3, 4};
  static char *zeroed[1000];
  __attribute__((constructor)) static void init(void) { zeroed[rand() % 1] = "in"; puts(zeroed[0]); }
  __attribute__((destructor)) static void fini(void) { puts(zeroed[999] ? "dirty" : "out"); }
  int compute(void) { return step(doubled(input)[3]); }
`;

async function expectToWork(path) {
  const { linker, stdout } = await start(ws);
  const handle = await linker.dlopen(path);
  expect(call(linker, handle, "compute")).toBe(9);
  linker.dlclose(handle);
  expect(stdout()).toBe("in\nout\n");
}

test.each([
  ["-O0 -g"],
  ["-Oz -flto -Wl,--strip-all,--compress-relocations"],
  ["-mcpu=mvp"],
  ["-msimd128 -mtail-call -mextended-const"],
  ["-Wl,--build-id,-Bsymbolic"],
])("a library built with %s", async (flags) => {
  await expectToWork(await ws.library("lib.so", SOURCE, { libc: true, flags: flags.split(" ") }));
});

test("a library after wasm-opt, with a custom section added", async () => {
  await ws.library("lib.so", SOURCE, { libc: true });
  const module = binaryen.readBinary(ws.bytes("lib.so"));
  module.optimize();
  module.addCustomSection("licence ".repeat(20), new Uint8Array(100));
  await expectToWork(ws.write("lib.so", module.emitBinary()));
});

test("several results cross between objects, directly and through a stub", async () => {
  const flags = ["-mmultivalue", "-Xclang", "-target-abi", "-Xclang", "experimental-mv"];
  const declare = "struct pair { int a; double b; }; struct pair make(int), again(int);";
  const maker = `${declare} struct pair make(int x) { return x ? (struct pair){x, 0.5} : again(4); }`;
  const user = `${declare} struct pair again(int x) { return make(x); }
    int compute(void) { struct pair p = make(0); return p.a / p.b; }`;
  await ws.library("libmake.so", maker, { flags });
  await ws.library("libuse.so", user, { flags, needs: ["libmake.so"] });
  const { linker } = await start(ws);
  expect(call(linker, await linker.dlopen("libuse.so"), "compute")).toBe(8);
});
