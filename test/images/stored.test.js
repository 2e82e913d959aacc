// Every release must open the images that earlier ones made.
import { expect, onTestFinished, test } from "vitest";
import { createLinker, createSandbox, RTLD_DI_LMID, RTLD_NOLOAD, RTLD_NOW } from "wasm-rtld";
import { emscripten } from "wasm-rtld/emscripten";
import { failure, INT } from "../support/process.js";
import { workspace } from "../support/toolchain.js";
import { crafted, takeApart } from "./support.js";
import { importsFor, LATER, makeVersion1, readVersion1, SIGNATURES, VERSION_1 } from "./version-1.js";

const [PLUGIN, ORDINARY, SECOND_BASE] = [0x50000009, 0x50000011, 0x50000019];

test.each([
  ["the committed image of version 1 starts in a linker", createLinker, () => VERSION_1],
  ["it starts in a sandbox", createSandbox, () => VERSION_1],
  [
    "an image that is made in the same way today does the same",
    createLinker,
    () => makeVersion1(workspace()),
  ],
])("%s", async (_, create, imageOf) => {
  const notes = [];
  const options = { image: await imageOf(), imports: importsFor(notes), libraryPath: ["/lib"], files: LATER };
  const linker = await create(options);
  onTestFinished(() => linker[Symbol.dispose]());
  expect(notes).toEqual([]);
  const plugin = await linker.bind(PLUGIN, SIGNATURES);
  expect(await plugin.read_total()).toBe(15);
  expect(await plugin.through(0, 1)).toBe(16 + 8);
  expect(await plugin.through(1, 21)).toBe(42);
  expect(await plugin.next_byte()).toBe("b".charCodeAt(0));
  expect(await plugin.call_later()).toBe(77);
  expect(await linker.fs.readFile("/notes/a.txt", "utf8")).toBe("abc");
  expect(await (await linker.dlsym(ORDINARY, "step", INT))()).toBe(32 + 3 + 27);
  expect(await linker.dlinfo(SECOND_BASE, RTLD_DI_LMID)).toBe(2);
  expect((await linker.dlopen("plugin.so", RTLD_NOLOAD)).value).toBe(PLUGIN);
  for (const handle of [PLUGIN, PLUGIN, SECOND_BASE]) await linker.dlclose(handle);
  expect(notes).toEqual(["-plugin", "-base", "-base"]);
});

/** The path of every field, with `[]` for the items of a list. */
function fieldsOf(value, path = "") {
  if (Array.isArray(value)) return value.flatMap((item) => fieldsOf(item, `${path}[]`));
  if (typeof value !== "object") return [path];
  return Object.entries(value).flatMap(([name, each]) => fieldsOf(each, `${path}.${name}`));
}

test("an image that is made today has the fields of version 1, or says that it is of a later one", async () => {
  const linker = await createLinker({ image: readVersion1(), imports: importsFor([]) });
  const [old, now] = [readVersion1(), await linker.dump()].map(takeApart);
  expect(now.version).toBe(1);
  expect(new Set(fieldsOf(now.index))).toEqual(new Set(fieldsOf(old.index)));
});

test("the records of version 1 that the committed image lacks are read, and written again", async () => {
  const state = {
    tables: [],
    closesOnExec: [3],
    modes: [{ file: "1:2", mode: 0o640 }],
    umask: 0o077,
    mappings: [{ address: 65536, size: 10, offset: 0 }],
    exceptions: { latest: 16, caught: [16], inFlight: 1 },
    block: { address: 32, size: 8 },
    handles: [{ record: 48, handle: PLUGIN }],
  };
  const packed = [{ name: "libbase.so", path: "/lib/libbase.so" }];
  const symbolEntries = [{ name: "through", address: 64 }];
  const image = crafted(readVersion1(), ({ process, providers }) => {
    const plugin = process.objects[3];
    Object.assign(plugin.source, { isFromPack: true, packed });
    Object.assign(plugin.placement, { symbolEntries });
    // The plugin has no such import, so only the form of the record counts.
    plugin.renamed.push({ index: 1000, name: "add" });
    providers.push({ name: "emscripten", state: JSON.stringify(state) });
  });
  const linker = await createLinker({ image, imports: importsFor([]), providers: [emscripten()] });
  const { process, providers } = takeApart(await linker.dump()).index;
  expect(process.objects[3]).toMatchObject({ source: { packed }, placement: { symbolEntries } });
  expect(JSON.parse(providers[0].state)).toEqual(state);
});

// An image carries its own libc.so and libpthread.so, and the committed one has neither. These two tests stand for them.
test("the linker has each function that the shipped libraries of version 1 import", async () => {
  const types = {
    __cxa_atexit: "(param i32 i32 i32) (result i32)",
    dlclose: "(param i32) (result i32)",
    __rtld_call_mistyped: "(param i32 i32 i32 i32) (result i32)",
    __rtld_keep_loaded: "(param i32) (result i32)",
    __rtld_thread_create: "(param i32 i32 i32 i32) (result i32)",
    __rtld_thread_exit: "(param i32)",
    __rtld_thread_info: "(param i32 i32)",
    __rtld_thread_sync: "",
    __rtld_thread_wait: "(param i32 i32 f64)",
  };
  const imports = Object.entries(types).map(([name, type]) => `(import "env" "${name}" (func ${type}))`);
  const path = await workspace().wat("imports.so", `(module ${imports.join(" ")})`, { dylink: {} });
  const linker = await createLinker({ threads: true });
  onTestFinished(() => linker.dispose());
  await expect(linker.dlopen(path, RTLD_NOW)).resolves.toBeDefined();
});

test.each(["__rtld_exit", "__rtld_quick_exit"])(
  "the linker fills the slot that a libc has for %s",
  async (name) => {
    const image = crafted(readVersion1(), ({ process: { table } }) =>
      table.slots.push({ slot: table.callbacks.pop().slot, object: 1, name }),
    );
    await expect(createLinker({ image, imports: importsFor([]) })).resolves.toBeDefined();
  },
);

test("an image of a later version is refused as such, and a field that is not known is ignored", async () => {
  const imports = importsFor([]);
  const later = crafted(readVersion1(), (_, parts) => Object.assign(parts, { version: 2 }));
  const error = await failure(createLinker({ image: later, imports }));
  expect(error).toMatchObject({ code: "UNSUPPORTED", message: expect.stringContaining("version 2") });
  const image = crafted(readVersion1(), (index) =>
    Object.assign(index.process, { note: "of a later release" }),
  );
  expect((await createLinker({ image, imports })).usage().objects).toBe(4);
});
