import { describe, expect, test } from "vitest";
import { hostFunction } from "wasm-rtld";
import { failure, handedOut } from "../support/process.js";
import { openOn, ROUTES } from "../support/routes.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();
const POINT = { struct: { x: "i32", y: "i32" } };

describe("a string that a host function returns", () => {
  test.each(ROUTES)("goes with its importer, on a %s", async (route) => {
    const path = await ws.library(
      "importer.so",
      "const char *name(void); int first(void) { return *name(); }",
    );
    const name = hostFunction({ parameters: [], result: "string" }, () => "n".repeat(100));
    const { linker, handle } = await openOn(route, path, { imports: { env: { name } } });
    await linker.dlclose(handle);
    const before = await handedOut(linker);
    for (let round = 0; round < 3; round++) {
      const again = await linker.dlopen(path);
      expect(await (await linker.dlsym(again, "first", { parameters: [], result: "i32" }))()).toBe(110);
      await linker.dlclose(again);
    }
    expect(await handedOut(linker)).toEqual(before);
  });

  test("goes with the thread that got it", async () => {
    const path = await ws.library(
      "importer.so",
      "const char *name(void); int first(void) { return *name(); }",
    );
    const name = hostFunction({ parameters: [], result: "string" }, () => "n".repeat(100));
    const { linker, handle } = await openOn("linker", path, { imports: { env: { name } }, threads: true });
    const before = handedOut(linker);
    const thread = await linker.spawnThread();
    expect(await (await thread.dlsym(handle, "first", { parameters: [], result: "i32" }))()).toBe(110);
    await thread.terminate();
    expect(handedOut(linker)).toEqual(before);
  });

  test("is kept once for all who call it through its address", async () => {
    const path = await ws.library(
      "pointer.so",
      "const char *name(void); const char *(*volatile f)(void) = name; int first(void) { return *f(); }",
    );
    const name = hostFunction({ parameters: [], result: "string" }, () => "n".repeat(100));
    const { linker, handle } = await openOn("linker", path, { imports: { env: { name } } });
    linker.dlclose(handle);
    const rounds = [0, 1, 2].map(() => {
      const again = linker.dlopenSync(path);
      linker.dlsym(again, "first", { parameters: [], result: "i32" })();
      linker.dlsym(0, "name", { parameters: [], result: "pointer" })();
      linker.dlclose(again);
      return handedOut(linker);
    });
    expect(rounds[2]).toEqual(rounds[0]);
  });
});

describe("a module with a memory and an allocator of its own", () => {
  // As in Rust, a block can be freed only with the size that it was given.
  const SOURCE = `
    static char pool[4096]; static int next, sizes[4096], owed;
    typedef struct { int x, y; } point;
    #define EXPORT(name) __attribute__((export_name(#name))) name
    void *EXPORT(alloc)(int size) { sizes[next] = size; owed++; next += 64; return pool + next - 64; }
    void EXPORT(dealloc)(char *p, int size) { if (sizes[p - pool] != size) __builtin_trap(); owed--; }
    int EXPORT(balance)(void) { return owed; }
    point EXPORT(measure)(const char *text) { int n = 0; while (text[n]) n++; return (point){ n, owed }; }`;
  const build = () => ws.plain("own.wasm", SOURCE, ["-nostdlib", "-fno-builtin", "-Wl,--no-entry"]);

  test.each(ROUTES)("takes strings and structs once the signature names it, on a %s", async (route) => {
    const { as } = await openOn(route, await build());
    const measure = await as("measure", ["string"], POINT, {
      allocator: { malloc: "alloc", free: "dealloc" },
    });
    expect(await measure("héllo")).toEqual({ x: 6, y: 2 });
    await failure(() => measure(5));
    expect(await (await as("balance", [], "i32"))()).toBe(0);
  });

  test("is refused with advice for each language until then", async () => {
    const { as } = await openOn("linker", await build());
    expect((await failure(() => as("measure", ["string"], POINT))).message).toMatch(
      /Rust.*allocator: \{ malloc/,
    );
    const allocator = { malloc: "alloc", free: "balance" };
    expect((await failure(() => as("measure", ["string"], POINT, { allocator }))).message).toContain(
      "balance(address",
    );
  });
});
