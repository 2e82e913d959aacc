// Encodings from newer proposals, which no compiler in the tests emits yet, so they are spelled out here.
import { expect, test } from "vitest";
import { failure, INT, start } from "../support/process.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();
const name = (text) => [text.length, ...Buffer.from(text)];
const section = (id, ...body) => [id, body.flat(2).length, ...body.flat(2)];

/** An ordinary module whose export `f` has the given body. Type 0 is `() -> i32`. */
function moduleOf({ imports, imported = 0, tables, memory, body = [0x41, 42] }) {
  return Uint8Array.from([
    ...[0, 0x61, 0x73, 0x6d, 1, 0, 0, 0],
    ...section(1, 1, 0x60, 0, 1, 0x7f),
    ...(imports ? section(2, imports) : []),
    ...section(3, 1, 0),
    ...(tables ? section(4, 1, tables) : []),
    ...(memory ? section(5, 1, memory) : []),
    ...section(7, memory ? [2, name("memory"), 2, 0] : 1, name("f"), 0, imported),
    ...section(10, 1, body.length + 2, 0, body, 0x0b),
  ]);
}

async function load(bytes) {
  const imports = { env: { a: () => 1, b: () => 20, c: () => 300 } };
  const { linker } = await start(ws, { files: { "/x.wasm": bytes }, imports });
  return linker.bind(await linker.dlopen("/x.wasm"), { f: INT }).f;
}

const SUM = { imported: 3, body: [0x10, 0, 0x10, 1, 0x6a, 0x10, 2, 0x6a] };
const PLAIN = [name("env"), name("c"), 0, 0].flat();

test.each([
  ["with a type each", [0x7f, 2, name("a"), 0, 0, name("b"), 0, 0]],
  ["with one type", [0x7e, 0, 0, 2, name("a"), name("b")]],
])("compact imports %s load on any engine", async (_, run) => {
  expect((await load(moduleOf({ ...SUM, imports: [2, name("env"), 0, run.flat(), PLAIN].flat() })))()).toBe(
    321,
  );
});

test("the long spelling of funcref, and the default page size spelled out, load on any engine", async () => {
  const tableSize = [0xfc, 16, 0];
  expect((await load(moduleOf({ tables: [0x63, 0x70, 0, 5], body: tableSize })))()).toBe(5);
  expect((await load(moduleOf({ memory: [8, 2, 16], body: [0x3f, 0] })))()).toBe(2);
});

test("a table with an initialiser loads where the engine can, and is named where it cannot", async () => {
  const isNull = [0x41, 1, 0x25, 0, 0xd1];
  const bytes = moduleOf({ tables: [0x40, 0, 0x70, 0, 2, 0xd2, 0, 0x0b], body: isNull });
  if (WebAssembly.validate(bytes)) expect((await load(bytes))()).toBe(0);
  else {
    const message = expect.stringContaining("a table with an initialiser");
    expect(await failure(load(bytes))).toMatchObject({ code: "UNSUPPORTED", message });
  }
});

test("pages of one byte are refused by name", async () => {
  const message = expect.stringContaining("custom page sizes");
  expect(await failure(load(moduleOf({ memory: [8, 2, 0] })))).toMatchObject({
    code: "UNSUPPORTED",
    message,
  });
});

test("the smallest modules keep their code offsets", async () => {
  const source = "int f(void) { __builtin_trap(); }";
  await ws.library("small.so", source, { flags: ["-Wl,-s"] });
  await ws.plain("small.wasm", source, ["-nostdlib", "-Wl,--no-entry,--export=f,-s"]);
  const body = [0x01, 0x00];
  for (const bytes of [
    ws.bytes("small.so"),
    ws.bytes("small.wasm"),
    moduleOf({ body }),
    moduleOf({ body, memory: [0, 1] }),
  ]) {
    const error = await load(bytes)
      .then((f) => f())
      .catch((thrown) => thrown);
    const offset = Number(/wasm-function\[\d+\]:(0x\w+)/.exec(error.stack)[1]);
    expect(offset).toBe(Buffer.from(bytes).lastIndexOf(Buffer.of(0x00, 0x0b)));
  }
});
