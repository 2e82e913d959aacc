// What a confined guest can learn, reach and make the host keep.
import { createHash } from "node:crypto";
import { beforeAll, describe, expect, test } from "vitest";
import { createLinker } from "wasm-rtld";
import { failure } from "./support/process.js";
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
    const { attempt } = await confined();
    const answers = new Set();
    for (const text of ["password", "<html>", "\x7fELF", ""]) {
      ws.write("home/secret.txt", text);
      answers.add(await attempt(ws.path("home/secret.txt")));
    }
    expect([...answers]).toEqual([expect.stringContaining("not a WebAssembly module")]);
  });

  test.each(["notes.txt", "unbound.so"])("a failed load of %s allows no directory", async (name) => {
    const { linker, attempt } = await confined();
    const refusal = await attempt(ws.path("other/lib.so"));
    expect(refusal).not.toBeNull();
    await failure(linker.dlopen(ws.path(`other/${name}`)));
    expect(await attempt(ws.path("other/lib.so"))).toBe(refusal);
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
  const hash = (algorithm, data) => `${algorithm}-${createHash(algorithm).update(data).digest("base64")}`;
  const open = async (...hashes) =>
    (await createLinker({ integrity: { "lib.so": hashes.join(" ") } })).dlopen(ws.path("other/lib.so"));
  expect((await failure(open(hash("sha256", bytes), hash("sha512", "other")))).code).toBe("DENIED");
  await expect(
    open(hash("sha256", "other"), hash("sha512", "other"), hash("sha512", bytes)),
  ).resolves.toBeTruthy();
});
