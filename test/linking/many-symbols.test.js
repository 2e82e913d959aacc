import { expect, test } from "vitest";
import { start } from "../support/process.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();
const COUNT = 25_000;

// A dladdr that looks at every symbol would need many minutes for this.
test("dladdr names each of 50,000 symbols", async () => {
  const each = (item) => Array.from({ length: COUNT }, (_, i) => item(i)).join("\n");
  // Multiplying by a prime puts the data in another order than the exports.
  const offsetOf = (i) => ((i * 7919) % COUNT) * 4;
  await ws.wat(
    "large.so",
    `(module
       (import "env" "memory" (memory 0))
       (import "env" "__indirect_function_table" (table ${COUNT} funcref))
       (import "env" "__memory_base" (global i32))
       (import "env" "__table_base" (global i32))
       ${each((i) => `(func (export "f${i}")) (global (export "d${i}") i32 (i32.const ${offsetOf(i)}))`)}
       (export "alias" (func 0))
       (elem (global.get 1) ${each((i) => i)}))`,
    { dylink: { memory: 4 * COUNT, table: COUNT } },
  );
  const { linker } = await start(ws);
  const handle = await linker.dlopen("large.so");
  const [functions, data] = [linker.dlsym(handle, "f0"), linker.dlsym(handle, "d0")];
  const misnamed = [];
  for (let i = 0; i < COUNT; i++) {
    if (linker.dladdr(functions + i).sname !== `f${i}`) misnamed.push(`f${i}`);
    if (linker.dladdr(data + offsetOf(i) + 3).sname !== `d${i}`) misnamed.push(`d${i}`);
  }
  expect(misnamed).toEqual([]);
});
