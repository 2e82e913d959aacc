// ".." after a symbolic link leads to the parent of the link's target, as it does for the system.
import { createHash } from "node:crypto";
import { mkdirSync, symlinkSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { createLinker } from "wasm-rtld";
import { generateObject } from "./support/generate.js";
import { call, cli, failure, INT } from "./support/process.js";
import { sandbox } from "./support/sandbox.js";
import { workspace } from "./support/toolchain.js";

const ws = workspace();
const [FOLDED, REAL] = [1, 2];
const UP = `${ws.dir}/top/link/..`;

beforeAll(async () => {
  ws.write("top/lib.so", generateObject({ functions: { value: FOLDED } }));
  ws.write("deep/lib.so", generateObject({ functions: { value: REAL } }));
  mkdirSync(ws.path("deep/inner"));
  symlinkSync("../deep/inner", ws.path("top/link"));
  const user = "int value(void); int get(void) { return value(); }";
  await ws.library("top/user.so", user, { needs: ["top/lib.so"], runpath: "$ORIGIN/link/.." });
  await ws.library(
    "top/opener.so",
    `#include <dlfcn.h>
     int get(void) { void *h = dlopen("$ORIGIN/link/../lib.so", RTLD_NOW); return h ? ((int (*)(void))dlsym(h, "value"))() : 0; }`,
  );
});

describe.skipIf(process.platform === "win32")("link/..", () => {
  test("in a name, whose text is not taken for the other file's", async () => {
    const linker = await createLinker();
    const valueIn = (name) => call(linker, linker.dlopenSync(name), "value");
    expect([valueIn(`${UP}/lib.so`), valueIn(ws.path("top/lib.so"))]).toEqual([REAL, FOLDED]);
  });

  test("in the library path", async () => {
    const linker = await createLinker({ libraryPath: [UP] });
    expect(call(linker, await linker.dlopen("lib.so"), "value")).toBe(REAL);
  });

  test.each(["user.so", "opener.so"])("from %s, and under `allow` only if it leads inside", async (name) => {
    const get = async (linker) =>
      (await linker.dlsym(await linker.dlopen(ws.path(`top/${name}`)), "get", INT))();
    expect(await get(await createLinker())).toBe(REAL);
    expect(await get(await sandbox({ allow: [UP] }))).toBe(REAL);
    expect(await get(await sandbox()).catch(({ code }) => code)).toBe(name === "user.so" ? "DENIED" : 0);
  });

  test("in a key of `integrity`", async () => {
    const wrong = `sha256-${createHash("sha256").digest("base64")}`;
    const linker = await createLinker({ integrity: { [`${UP}/lib.so`]: wrong } });
    expect((await failure(linker.dlopen(ws.path("deep/lib.so")))).code).toBe("DENIED");
  });

  test("in ldd", () => {
    expect(cli(["ldd", ws.path("top/user.so")]).stdout).toContain(ws.path("deep/lib.so"));
  });
});
