// What `checkHeap` catches, and that it accuses no correct program.
import { beforeAll, describe, expect, test } from "vitest";
import { createLinker, createSandbox, createWorkerPool, LM_ID_NEWLM } from "wasm-rtld";
import { failure } from "../support/process.js";
import { ROUTES } from "../support/routes.js";
import { workspace } from "../support/toolchain.js";
import { buildFaulty, frame, lineOf, openChecked, reportOf, SIGNATURES } from "./support.js";

const ws = workspace();
let faulty;

beforeAll(async () => {
  faulty = await buildFaulty(ws);
});

const ALLOCATED = ["  allocated by libfaulty.so", frame("make", "make")];
const FREED = ["  freed by libfaulty.so", frame("drop", "drop")];

describe.each(ROUTES)("on a %s", (route) => {
  test("each fault is reported with its lines, and the process lives on", async () => {
    const { linker, make, drop, poke, churn, conforms, exercise } = await openChecked(route, faulty);
    const other = await linker.bind(await linker.dlopen(ws.path("libother.so")), SIGNATURES);

    const small = await make(10);
    await poke(small, 10);
    expect(await reportOf(() => drop(small))).toEqual([
      "heap overflow: a write past the end of a block of 10 bytes, at offset 10",
      ...ALLOCATED,
      "  found in free, called by libfaulty.so",
      frame("drop", "drop"),
    ]);

    const twice = await make(20);
    await drop(twice);
    expect(await reportOf(() => other.drop_again(twice))).toEqual([
      "double free: free was given a block of 20 bytes that has been freed",
      ...ALLOCATED,
      ...FREED,
      "  found in free, called by libother.so",
      frame("drop_again", "again", "libother.so"),
    ]);

    await poke(twice, 4);
    expect((await reportOf(() => churn(10_000, 20))).slice(0, 5)).toEqual([
      "write after free: a block of 20 bytes was written to at offset 4",
      ...ALLOCATED,
      ...FREED,
    ]);

    expect(await conforms()).toBe(0);
    expect(await exercise(1, 3000)).toBe(0);
    expect(await linker.leaks()).toEqual([]);
  });

  test("a write past a buffer that the host has lent is reported", async () => {
    const { as } = await openChecked(route, faulty);
    const [fill, drop] = [await as("fill", ["buffer", "u32"], "void"), await as("drop", ["string"], "void")];
    await fill(new Uint8Array(16), 16);
    expect(await reportOf(() => fill(new Uint8Array(16), 17))).toEqual([
      "heap overflow: a write past the end of the 16 bytes that the host lent, at offset 16",
    ]);
    const [first] = await reportOf(() => drop("text"));
    expect(first).toBe("invalid free: free was given 5 bytes that the host has only lent");
  });
});

test.each([false, true])(
  "a call that overruns one argument gives back the others (async: %s)",
  async (async) => {
    const source = "void overrun(const char *first, char *second) { second[2] = 1; }";
    const linker = await createLinker({ checkHeap: true });
    const handle = await linker.dlopen(await ws.library("overrun.so", source));
    const overrun = linker.dlsym(handle, "overrun", {
      parameters: ["string", "string"],
      result: "void",
      async,
    });
    await reportOf(() => overrun("a", "b"));
    const { memory } = linker.usage();
    await reportOf(() => overrun("a", "b"));
    expect(linker.usage().memory).toBe(memory);
  },
);

describe("a write beside a block", () => {
  test("is found at every size, and at every distance within the guards", async () => {
    const { make, drop, poke } = await openChecked("linker", faulty);
    for (const size of [0, 1, 2, 3, 4, 15, 16, 17, 300, 70_001])
      for (const offset of [-16, -1, size, size + 1, size + 3, size + 31]) {
        const block = make(size);
        poke(block, offset);
        const [first] = await reportOf(() => drop(block));
        const kind = offset < 0 ? "underflow" : "overflow";
        expect(first).toMatch(new RegExp(`^heap ${kind}: .* of ${size} bytes?, at offset ${offset}$`));
      }
  });

  const FAMILY = "calloc realloc reallocarray aligned_alloc posix_memalign strdup strndup wcsdup asprintf";

  test.each(FAMILY.split(" "))("from %s is charged to the plugin's line", async (how) => {
    const { make_by, drop, poke } = await openChecked("linker", faulty);
    const block = make_by(how);
    poke(block, 24);
    expect((await reportOf(() => drop(block))).slice(0, 3)).toEqual([
      "heap overflow: a write past the end of a block of 24 bytes, at offset 24",
      "  allocated by libfaulty.so",
      frame("make_by", how),
    ]);
  });

  test("that runs over the next block is blamed on the first", async () => {
    const { make, drop, fill } = await openChecked("linker", faulty);
    const [first, second] = [make(40), make(50)];
    fill(first, second - first + 10);
    const [what] = await reportOf(() => drop(second));
    expect(what).toBe("heap overflow: a write past the end of a block of 40 bytes, at offset 40");
  });

  test.each(["leaks", "dlclose"])("that is never freed is found by %s, once", async (method) => {
    const { linker, handle, make, poke } = await openChecked("linker", faulty);
    poke(make(8), 9);
    expect(await reportOf(() => (method === "leaks" ? linker.leaks() : linker.dlclose(handle)))).toEqual([
      "heap overflow: a write past the end of a block of 8 bytes, at offset 9",
      ...ALLOCATED,
    ]);
    expect(() => linker.leaks()).not.toThrow();
  });

  test("is reported in the place of a later trap, and a trap alone stays one", async () => {
    const { make, poke, crash } = await openChecked("linker", faulty);
    expect(crash).toThrow(WebAssembly.RuntimeError);
    poke(make(8), 8);
    const report = await reportOf(crash);
    expect(report.slice(1, 4)).toEqual([...ALLOCATED, "  found after a trap: unreachable"]);
    expect(report.at(-1)).toMatch(/^ {4}at crash \(\/source.c:\d+\) in libfaulty.so$/);
  });
});

describe("a free of what malloc did not give", () => {
  test("is reported for the stack, static data and wild addresses", async () => {
    const { free_stack, free_static, drop } = await openChecked("linker", faulty);
    const wild = [1, 16, 0x7fff_fff0, 0xffff_fff0].map((address) => () => drop(address));
    for (const work of [free_stack, free_static, ...wild]) {
      const [what, , caller] = await reportOf(work);
      expect(what).toMatch(/^invalid free: free was given 0x\w+, which did not come from malloc/);
      expect(caller).toBe(frame("drop", "drop"));
    }
  });

  test("names the block that the address is in", async () => {
    const { make, drop } = await openChecked("linker", faulty);
    expect((await reportOf(() => drop(make(64) + 16))).slice(0, 3)).toEqual([
      "invalid free: free was given an address 16 bytes into a block of 64 bytes",
      ...ALLOCATED,
    ]);
  });

  test("is reported for a block of another link-map list", async () => {
    const { linker, drop } = await openChecked("linker", faulty);
    const other = linker.bind(await linker.dlmopen(LM_ID_NEWLM, ws.path("libother.so")), SIGNATURES);
    const block = other.make(12);
    expect((await reportOf(() => drop(block))).slice(0, 2)).toEqual([
      "invalid free: free was given a block of 12 bytes from the libc of another link-map list",
      "  allocated by libother.so",
    ]);
    other.drop(block);
    expect(other.exercise(2, 3000)).toBe(0);
  });
});

describe("a freed block", () => {
  test.each([100, 2000, 50_000, 500_000, 3_000_000])(
    "of %i bytes is checked before it is reused",
    async (size) => {
      const { make, drop, poke, churn } = await openChecked("linker", faulty);
      const block = make(size);
      drop(block);
      poke(block, size - 1);
      const [what] = await reportOf(() => churn(10_000, size));
      expect(what).toBe(`write after free: a block of ${size} bytes was written to at offset ${size - 1}`);
    },
  );

  test("holds pointers that trap", async () => {
    const { follow_freed } = await openChecked("linker", faulty);
    expect(follow_freed).toThrow("out of bounds");
  });

  test("is given back early when memory runs out", async () => {
    const { make, churn } = await openChecked("linker", faulty, { limits: { memory: 8 << 20 } });
    churn(20, 1_000_000);
    churn(3, 4_000_000);
    expect(make(4_000_000)).not.toBe(0);
    expect(make(4_000_000)).toBe(0);
  });
});

test("a block that grows by small steps is seldom copied", async () => {
  const { moves_while_growing } = await openChecked("linker", faulty);
  expect(moves_while_growing(200_000)).toBeLessThan(1100);
});

test("the host's own malloc and free are checked, and charged to the host", async () => {
  const { linker, make, drop, crash } = await openChecked("linker", faulty);
  drop(make(1));
  expect(crash).toThrow();
  const block = linker.malloc(9);
  linker.free(block);
  expect(await reportOf(() => linker.free(block))).toEqual([
    "double free: free was given a block of 9 bytes that has been freed",
    "  allocated by the host",
    "  freed by the host",
    "  found in free, called by the host",
  ]);
});

test("backtrace reads a HeapError", async () => {
  const { linker, drop } = await openChecked("linker", faulty);
  const error = await (async () => drop(16))().catch((thrown) => thrown);
  const frames = await linker.backtrace(error);
  expect(frames.at(-1)).toMatchObject({ function: "drop", line: lineOf("drop") });
});

test("an object without debug information is still named, and its name stays text", async () => {
  const source = "#include <stdlib.h>\nvoid drop(void *block) { free(block); }";
  await ws.library("plain.so", source, { libc: true });
  const linker = await createLinker({ checkHeap: true });
  const handle = await linker.dlopen(ws.write("a\u001b[2J\n.so", ws.bytes("plain.so")));
  expect((await reportOf(() => linker.dlsym(handle, "drop", SIGNATURES.drop)(16))).slice(1)).toEqual([
    "  found in free, called by a\\x1b[2J\\x0a.so",
    "    at drop in a\\x1b[2J\\x0a.so",
  ]);
});

describe.each([
  ["its own worker", () => true],
  ["this thread", () => false],
  ["a pool", () => createWorkerPool({ size: 1 })],
])("a sandbox on %s", (_, place) => {
  test("keeps its checked heap through a reset and a fork", async ({ onTestFinished }) => {
    const worker = place();
    onTestFinished(() => worker.terminate?.());
    const { linker: sandbox, make, drop } = await openChecked("sandbox", faulty, { worker });
    const gone = await sandbox.dlopen(ws.path("libother.so"));
    await (await sandbox.bind(gone, SIGNATURES)).make(33);
    await sandbox.dlclose(gone);
    const [kept, freed] = [await make(10), await make(20)];
    await drop(freed);
    await sandbox.checkpoint();
    await drop(kept);
    await sandbox.reset();
    await drop(kept);
    expect((await reportOf(() => drop(freed))).slice(1, 5)).toEqual([...ALLOCATED, ...FREED]);

    const fork = await sandbox.fork();
    onTestFinished(() => fork.terminate());
    const forked = await fork.bind(await fork.dlopen(faulty), SIGNATURES);
    await forked.drop(kept);
    expect((await reportOf(() => forked.drop(kept))).slice(1, 5)).toEqual([...ALLOCATED, ...FREED]);
    expect(await forked.exercise(3, 1000)).toBe(0);
    expect(await fork.leaks({ traces: true })).toMatchObject([
      { bytes: 33, frames: [{ line: lineOf("make") }] },
    ]);
  });
});

describe("what cannot be checked is refused:", () => {
  test("a program with a part of libc inside", async () => {
    const source = '#include <stdio.h>\nint main(void) { puts("hello"); }';
    const program = await ws.program("static", source, { fixed: true });
    const error = await failure(createLinker({ program, checkHeap: true }));
    expect(error).toMatchObject({
      code: "UNSUPPORTED",
      message: expect.stringContaining("has a malloc inside"),
    });
  });

  test("an object that came compiled", async () => {
    const bytes = ws.bytes("libfaulty.so");
    const files = { "/compiled.so": { bytes, module: new WebAssembly.Module(bytes) } };
    const linker = await createLinker({ files, checkHeap: true });
    expect((await failure(linker.dlopen("/compiled.so"))).message).toContain("give only its bytes");
  });

  test("an option of the wrong type", async () => {
    expect((await failure(createSandbox({ checkHeap: "yes" }))).code).toBe("BAD_ARGUMENT");
  });
});

test("an ordinary module runs as it is", async () => {
  const source = `#include <stdlib.h>
    __attribute__((export_name("get"))) int get(void) { int *volatile block = calloc(1, 4); return *block + 7; }`;
  const path = await ws.plain("ordinary.wasm", source, ["-mexec-model=reactor"]);
  const linker = await createLinker({ checkHeap: true });
  expect(linker.dlsym(await linker.dlopen(path), "get", { parameters: [], result: "i32" })()).toBe(7);
});
