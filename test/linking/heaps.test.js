// The memory that a list's libc takes for its heap comes back when the list is closed.
import { beforeAll, expect, test } from "vitest";
import { LM_ID_NEWLM } from "wasm-rtld";
import { INT_OF_INT, start } from "../support/process.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();
const MB = 1 << 20;
const SIGNATURES = { churn: INT_OF_INT, keep: INT_OF_INT, intact: INT_OF_INT };

beforeAll(() =>
  ws.library(
    "plugin.so",
    `#include <stdlib.h>
     #include <string.h>
     static char *volatile block;
     int keep(int size) { return (block = malloc(size)) ? memset(block, 7, size), 1 : 0; }
     int intact(int size) { return block[0] == 7 && !memcmp(block, block + 1, size - 1); }
     int churn(int size) { int kept = keep(size); free(block); return kept; }`,
    { libc: true },
  ),
);

async function onNewList(linker) {
  const handle = await linker.dlmopen(LM_ID_NEWLM, "plugin.so");
  return { ...linker.bind(handle, SIGNATURES), close: () => linker.dlclose(handle) };
}

test.each([false, true])(
  "rounds of dlmopen, malloc and dlclose take no more memory, with threads: %s",
  async (threads) => {
    const { linker } = await start(ws, { threads });
    const base = linker.bind(await linker.dlopen("plugin.so"), SIGNATURES);
    const round = async () => {
      const plugin = await onNewList(linker);
      expect(plugin.churn(MB)).toBe(1);
      expect(plugin.keep(3 * MB)).toBe(1);
      plugin.close();
      const { objects, memory, slots } = linker.usage();
      return { bytes: linker.memory.buffer.byteLength, objects, memory, slots };
    };
    base.keep(2 * MB);
    await round();
    const before = await round();
    for (let i = 0; i < 10; i++) expect(await round()).toEqual(before);
    expect(base.intact(2 * MB)).toBe(1);
    linker.dispose();
  },
);

test("closing one list leaves another's heap alone", async () => {
  const { linker } = await start(ws);
  const [first, second] = [await onNewList(linker), await onNewList(linker)];
  for (const size of [200_000, 3 * MB, MB]) for (const plugin of [first, second]) plugin.keep(size);
  first.close();
  const address = linker.malloc(MB);
  linker.writeBytes(address, new Uint8Array(MB));
  expect(second.intact(MB)).toBe(1);
});

test("malloc on a new list gives null at the memory's limit, and works afterwards", async () => {
  const { linker } = await start(ws, { limits: { memory: 16 * MB } });
  const plugin = await onNewList(linker);
  expect(plugin.churn(32 * MB)).toBe(0);
  expect(plugin.churn(MB)).toBe(1);
});

test("usage() counts the pages that a library's own allocator grew, also after dlclose", async () => {
  await ws.library("own.so", "int grow(int pages) { return __builtin_wasm_memory_grow(0, pages); }");
  const { linker } = await start(ws);
  const before = linker.usage().memory;
  const handle = await linker.dlopen("own.so");
  linker.bind(handle, { grow: INT_OF_INT }).grow(16);
  linker.dlclose(handle);
  expect(linker.usage().memory - before).toBe(MB);
});

test("a library that calls sbrk itself gets adjacent ranges on a new list", async () => {
  const source = `#include <unistd.h>
    int gap(int size) { char *first = sbrk(size); return (char *)sbrk(size) - first; }`;
  await ws.library("direct.so", source, { libc: true });
  const { linker } = await start(ws);
  expect(linker.dlsym(await linker.dlmopen(LM_ID_NEWLM, "direct.so"), "gap", INT_OF_INT)(MB)).toBe(MB);
});
