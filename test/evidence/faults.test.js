// A load is made to fail at each step, for each object of a graph. Nothing of it may be left.
import { describe, expect, test } from "vitest";
import * as rtld from "wasm-rtld";
import { generateObject, STAGES, section, text } from "../support/generate.js";
import { call, failure, INT, listOf } from "../support/process.js";

const { createLinker, RTLD_DEFAULT, RTLD_DI_LINKMAP, RTLD_DI_TLS_MODID, RTLD_SELF } = rtld;
/** It would change all that it can about an object that is loaded already. */
const MODE = rtld.RTLD_NOW | rtld.RTLD_GLOBAL | rtld.RTLD_NODELETE;

// A diamond with a cycle in it, over an object that is loaded before and has an import still unbound.
const OLD = { id: 9, functions: { old: 7, waiting: { call: "late" } } };
const GRAPH = [
  { needed: ["1.so", "2.so"], table: 2, functions: { top: { call: "left" }, a: { addressOf: "old" } } },
  { needed: ["3.so"], tls: 24, functions: { left: { read: "bottom" }, b: { addressOf: "top" } } },
  { needed: ["3.so", "old.so"], memory: 100, align: 6, functions: { late: 5, c: { addressOf: "dlopen" } } },
  { needed: ["1.so"], tls: 8, table: 1, data: { bottom: 42 } },
];
const ids = [...GRAPH.keys()];
const objectOf = (id, functions) =>
  generateObject({ ...GRAPH[id], id, functions: { ...GRAPH[id].functions, ...functions } });

async function startProcess(options) {
  const running = new Set();
  const process = { running, hook() {} };
  const hook = (id, stage) => {
    process.hook(id, STAGES[stage]);
    if (STAGES[stage] === "init") running.add(id);
    if (STAGES[stage] === "fini") running.delete(id);
  };
  const files = {
    "/lib/old.so": generateObject(OLD),
    "/lib/gap.so": generateObject({ memory: 64, table: 1 }),
  };
  for (const id of ids) files[`/lib/${id}.so`] = objectOf(id);
  const linker = await createLinker({
    files,
    libraryPath: ["/lib"],
    imports: { test: { hook } },
    ...options,
  });
  const gap = await linker.dlopen("gap.so");
  const old = await linker.dlopen("old.so", rtld.RTLD_LAZY);
  linker.dlclose(gap);
  return Object.assign(process, { linker, old });
}

/** The list as guests walk it: each Link_map stands just before its dynamic entries. */
function publishedList(linker) {
  const words = new Uint32Array(linker.memory.buffer);
  const entries = [];
  for (let map = linker.dlinfo(RTLD_SELF, RTLD_DI_LINKMAP).ld - 24; map; map = words[map / 4 + 3])
    entries.push([linker.readString(words[map / 4 + 1]), ...words.subarray(map / 4, map / 4 + 6)]);
  return entries;
}

function stateOf({ linker, running }) {
  const { table } = linker;
  return {
    list: listOf(linker),
    published: publishedList(linker),
    usage: linker.usage(),
    filled: Array.from({ length: table.length }, (_, slot) => [slot, table.get(slot)]).filter(
      ([, entry]) => entry,
    ),
    global: ["old", "bottom"].map((name) => linker.dlsym(RTLD_DEFAULT, name)),
    running: [...running],
  };
}

/** Where a load that succeeds puts everything. */
async function layoutOf({ linker, old }) {
  const handle = await linker.dlopen("0.so", MODE);
  const modules = ids.map((id) => linker.dlinfo(linker.dlopenSync(`${id}.so`), RTLD_DI_TLS_MODID));
  const results = [..."abc", "top"].map((name) => call(linker, handle, name));
  return [publishedList(linker), linker.usage(), modules, results, call(linker, old, "waiting")];
}

/** Makes the load, and if it fails checks that it left no trace. Gives the error, or null. */
async function attempt(process, options) {
  const before = stateOf(process);
  const error = await process.linker.dlopen("0.so", MODE, options).then(
    () => null,
    (thrown) => thrown,
  );
  if (error) expect(stateOf(process)).toEqual(before);
  return error;
}

describe.each([
  ["one thread", {}],
  ["shared memory", { threads: true }],
])("with %s", async (_, options) => {
  const undisturbed = await layoutOf(await startProcess(options));
  const padding = Uint8Array.from(section(0, text("padding").concat(Array(1 << 19).fill(0))));
  const FILE_FAULTS = [
    ["is missing", "NOT_FOUND", () => null],
    ["cannot be parsed", "BAD_OBJECT", (id) => objectOf(id).subarray(0, 90)],
    // The body of `broken` begins with an opcode that does not exist.
    [
      "does not compile",
      "BAD_OBJECT",
      (id) => replaced(objectOf(id, { broken: 63 }), [0x41, 63], [0xff, 63]),
    ],
    ["has an undefined symbol", "UNRESOLVED", (id) => objectOf(id, { broken: { call: "nowhere" } })],
    ["has a mismatched symbol", "MISMATCH", (id) => objectOf(id, { broken: { read: "old" } })],
  ];

  describe.each(ids)("object %i", (id) => {
    test.each(FILE_FAULTS)("%s", async (_, code, damaged) => {
      const process = await startProcess(options);
      process.linker.setFile(`/lib/${id}.so`, damaged(id));
      expect(await attempt(process)).toMatchObject({ code });
      process.linker.setFile(`/lib/${id}.so`, objectOf(id));
      expect(await layoutOf(process)).toEqual(undisturbed);
    });

    test.each(["start", "relocate", ...(GRAPH[id].tls ? ["tls"] : []), "init"])(
      "traps in %s",
      async (stage) => {
        const process = await startProcess(options);
        process.hook = (object, reached) => {
          if (object === id && reached === stage) throw new Error("injected");
        };
        expect(await attempt(process)).toMatchObject({ code: "INIT_FAILED", cause: { message: "injected" } });
        process.hook = () => {};
        expect(await layoutOf(process)).toEqual(undisturbed);
      },
    );

    test.each(["cancels", "throws"])("is being read when the caller %s", async (how) => {
      const process = await startProcess(options);
      // A large file is compiled in the background, so the load has to wait.
      process.linker.setFile(`/lib/${id}.so`, Buffer.concat([objectOf(id), padding]));
      const [controller, reason] = [new AbortController(), new Error("injected")];
      const onProgress = ({ location }) => {
        if (location !== `/lib/${id}.so`) return;
        if (how === "throws") throw reason;
        queueMicrotask(() => controller.abort(reason));
      };
      expect(await attempt(process, { signal: controller.signal, onProgress })).toBe(reason);
      expect(await layoutOf(process)).toEqual(undisturbed);
    });
  });

  test.each([
    ["memory", { memory: 2 << 16 }, (linker) => linker.malloc(16), (linker, block) => linker.free(block)],
    [
      "the table",
      { table: 32 },
      (linker) => linker.callback(INT, () => 0),
      (linker, callback) => {
        callback[Symbol.dispose]();
        // A disposed callback's slot becomes free only when the table is short of room, as it is for this object.
        linker.setFile("/greedy.so", generateObject({ memory: 0, align: 0, table: 32, tableAlign: 0 }));
        expect(() => linker.dlopenSync("/greedy.so")).toThrow("limits.table");
      },
    ],
  ])("%s runs out at each allocation", async (_, limits, take, give) => {
    const start = () => startProcess({ ...options, limits, stackSize: 1 });
    const expected = await layoutOf(await start());
    for (let room = 0; ; room++) {
      const process = await start();
      const taken = [];
      await failure(() => {
        for (;;) taken.push(take(process.linker));
      });
      for (const thing of taken.splice(taken.length - room)) give(process.linker, thing);
      const error = await attempt(process);
      if (!error) return expect(room).toBeGreaterThan(ids.length);
      expect(error).toMatchObject({ code: "LIMIT" });
      for (const thing of taken) give(process.linker, thing);
      expect(await layoutOf(process)).toEqual(expected);
    }
  });

  test.each([2, 3, 4])("only %i objects are allowed", async (objects) => {
    expect(await attempt(await startProcess({ ...options, limits: { objects } }))).toMatchObject({
      code: "LIMIT",
    });
  });
});

function replaced(bytes, from, to) {
  bytes.set(to, Buffer.from(bytes).lastIndexOf(Buffer.from(from)));
  return bytes;
}
