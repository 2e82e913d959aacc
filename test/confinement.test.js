// What a confined guest can learn, reach and make the host keep.
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { setTimeout } from "node:timers/promises";
import { beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { createLinker } from "wasm-rtld";
import { failure, hash, INT, INT_OF_INT } from "./support/process.js";
import { sandbox } from "./support/sandbox.js";
import { workspace } from "./support/toolchain.js";

const ws = workspace();

beforeAll(async () => {
  await ws.library(
    "home/guest.so",
    `#include <dlfcn.h>
     const char *attempt(const char *name) { return dlopen(name, RTLD_NOW) ? 0 : dlerror(); }
     const char *error(void) { return dlerror(); }`,
  );
  await ws.library("other/lib.so", "int get(void) { return 1; }");
  await ws.library("other/unbound.so", "int absent(void); int get(void) { return absent(); }");
  ws.write("other/notes.txt", "not an object");
  await ws.wat("other/invalid.so", "(module (func (result i64) (i32.const 0)))", { dylink: {} });
});

describe.each([
  ["a linker with `allow`", createLinker],
  ["a sandbox", sandbox],
])("in %s", (_, create) => {
  async function confined() {
    const linker = await create({ allow: [] });
    const guest = await linker.bind(await linker.dlopen(ws.path("home/guest.so")), {
      attempt: { parameters: ["string"], result: "string" },
      error: { parameters: [], result: "string" },
    });
    return { linker, ...guest };
  }

  test("a guest's name ends at PATH_MAX", async () => {
    const { attempt } = await confined();
    expect(await attempt(ws.path("home/guest.so").padStart(4095, "/"))).toBeNull();
    expect(await attempt(ws.path("home/guest.so").padStart(4096, "/"))).toContain("longer than 4095 bytes");
  });

  test("a guest gets one answer whatever a foreign file holds", async () => {
    const { linker, attempt } = await confined();
    const answers = new Set();
    for (const text of ["password", "<html>", "\x7fELF", ""]) {
      ws.write("home/secret.txt", text);
      answers.add(await attempt(ws.path("home/secret.txt")));
      await linker.setFile(ws.path("home/secret.txt"), new TextEncoder().encode(text));
      answers.add(await attempt(ws.path("home/secret.txt")));
      await linker.setFile(ws.path("home/secret.txt"), null);
    }
    expect([...answers]).toEqual([expect.stringContaining("not a WebAssembly module")]);
  });

  test.each(["notes.txt", "unbound.so", "invalid.so"])(
    "a failed load of %s allows no directory",
    async (name) => {
      const { linker, attempt } = await confined();
      const refusal = await attempt(ws.path("other/lib.so"));
      expect(refusal).not.toBeNull();
      await failure(linker.dlopen(ws.path(`other/${name}`)));
      expect(await attempt(ws.path("other/lib.so"))).toBe(refusal);
    },
  );

  test.each(["notes.txt", "invalid.so"])("a prefetch of %s allows no directory", async (name) => {
    const { linker, attempt } = await confined();
    await linker.prefetch(ws.path(`other/${name}`)).catch(() => {});
    expect(await attempt(ws.path("other/lib.so"))).toContain("not allowed");
    await linker.prefetch(ws.path("other/lib.so"));
    expect(await attempt(ws.path("other/lib.so"))).toBeNull();
  });

  test("a way through a directory outside says nothing of it", async () => {
    const { attempt } = await confined();
    for (const detour of ["other", "absent", "other/notes.txt/.."])
      expect(await attempt(`${ws.dir}/${detour}/../home/guest.so`)).toBeNull();
  });

  test("a guest's dlerror neither shows nor clears the host's failure", async () => {
    const { linker, error } = await confined();
    const { message } = await failure(linker.dlopen(ws.path("private/absent.so")));
    expect(await error()).toBeNull();
    expect(await linker.dlerror()).toBe(message);
  });
});

test("the strongest algorithm of a pin decides", async () => {
  const bytes = ws.bytes("other/lib.so");
  const open = async (...hashes) =>
    (await createLinker({ integrity: { "lib.so": hashes.join(" ") } })).dlopen(ws.path("other/lib.so"));
  expect((await failure(open(hash("sha256", bytes), hash("sha512", "other")))).code).toBe("DENIED");
  await expect(
    open(hash("sha256", "other"), hash("sha512", "other"), hash("sha512", bytes)),
  ).resolves.toBeTruthy();
});

test("the system is not asked about a name outside the allowed places", async () => {
  const linker = await createLinker({ allow: [] });
  const signature = { parameters: ["string"], result: "string" };
  const attempt = linker.dlsym(await linker.dlopen(ws.path("home/guest.so")), "attempt", signature);
  const calls = ["lstatSync", "statSync", "openSync", "readlinkSync", "existsSync"];
  const spies = [vi.spyOn(fs.realpathSync, "native"), ...calls.map((name) => vi.spyOn(fs, name))];
  syncBuiltinESMExports();
  onTestFinished(() => {
    vi.restoreAllMocks();
    syncBuiltinESMExports();
  });
  for (const name of ["other/lib.so", "other/absent.so", "home/../other/lib.so", "other/../other/lib.so"])
    expect(attempt(`${ws.dir}/${name}`)).toContain("not allowed");
  const asked = spies.flatMap(({ mock }) => mock.calls.map(([path]) => path));
  expect(asked).toContain(ws.path("home"));
  expect(asked.filter((path) => path.startsWith(ws.path("other")))).toEqual([]);
});

describe("a thread that a sandbox's guest starts", () => {
  const [ENDS, SPINS, RELAYS] = [0, 1, 2];
  async function started(behaviour) {
    const source = `
      __attribute__((import_module("wasi"), import_name("thread-spawn"))) int start(int);
      static int begun;
      void wasi_thread_start(int id, int behaviour) {
        __atomic_store_n(&begun, 1, __ATOMIC_SEQ_CST);
        if (behaviour == ${RELAYS}) start(behaviour);
        for (volatile int spins = behaviour == ${SPINS}; spins;) {}
      }
      int spawn(int behaviour) { return start(behaviour); }
      int has_begun(void) { return __atomic_load_n(&begun, __ATOMIC_SEQ_CST); }`;
    const box = await sandbox({ threads: true, timeout: 2000 });
    const handle = await box.dlopen(await ws.library("home/spawner.so", source, { tls: true }));
    const guest = await box.bind(handle, { spawn: INT_OF_INT, has_begun: INT });
    expect(await guest.spawn(behaviour)).toBeGreaterThan(0);
    return guest;
  }

  test.each([
    ["spins", SPINS],
    ["hands on to another without end", RELAYS],
  ])("ends the sandbox if it %s", async (_, behaviour) => {
    const guest = await started(behaviour);
    const ask = () => guest.has_begun().catch((error) => error);
    await expect
      .poll(ask, { timeout: 10_000 })
      .toMatchObject({ code: "TIMEOUT", message: expect.stringContaining("a thread") });
  });

  test("does not if it ends in time", async () => {
    const guest = await started(ENDS);
    await setTimeout(2200);
    expect(await guest.has_begun()).toBe(1);
  });
});
