import { symlinkSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { beforeAll, describe, expect, test } from "vitest";
import { createLinker } from "wasm-rtld";
import { call, failure, hash, INT_OF_INT, listOf, start } from "./support/process.js";
import { sandbox } from "./support/sandbox.js";
import { workspace } from "./support/toolchain.js";

const ws = workspace();
const ATTEMPT = { parameters: ["string"], result: "string" };

beforeAll(async () => {
  await ws.library(
    "home/opener.so",
    "#include <dlfcn.h>\nconst char *attempt(const char *name) { return dlopen(name, RTLD_NOW) ? 0 : dlerror(); }",
  );
  for (const place of ["home", "allowed", "allowed/deep", "allowed-not", "secret"]) {
    await ws.library(`${place}/lib.so`, "int get(void) { return 1; }");
  }
  await ws.library("secret/libsecret.so", "int get(void) { return 1; }");
  symlinkSync(ws.path("secret/lib.so"), ws.path("allowed/link.so"));
  symlinkSync(ws.path("secret"), ws.path("allowed/door"));
  symlinkSync("../secret/absent.so", ws.path("allowed/dangling.so"));
  symlinkSync(ws.path("allowed"), ws.path("alias"));
});

describe.each([
  ["a linker", createLinker],
  ["a sandbox", sandbox],
])("`allow` in %s", (_, create) => {
  async function attempter(options) {
    const linker = await create({ allow: [ws.path("allowed")], ...options });
    return linker.dlsym(await linker.dlopen(ws.path("home/opener.so")), "attempt", ATTEMPT);
  }

  test("lets a guest reach the allowed places and those that the host named", async () => {
    const attempt = await attempter({
      allow: [`${ws.path("alias")}/`],
      files: { "/virtual/a.so": ws.bytes("home/lib.so") },
    });
    for (const name of [
      ws.path("allowed/deep/lib.so"),
      ws.path("alias/lib.so"),
      "$ORIGIN/lib.so",
      "libc.so",
      "/virtual/a.so",
    ]) {
      expect(await attempt(name), name).toBeNull();
    }
  });

  test("keeps a guest from anywhere else, and does not say what is there", async () => {
    const attempt = await attempter();
    const ways = [
      "secret/lib.so",
      "allowed/../secret/lib.so",
      "allowed\\..\\secret\\lib.so",
      "allowed-not/lib.so",
      "allowed/link.so",
      "allowed/door/lib.so",
      "secret/absent.so",
      "allowed/door/absent.so",
      "allowed/dangling.so",
    ];
    const urls = ["secret/lib.so", "allowed/%2e%2e/secret/lib.so"].map(
      (way) => `${pathToFileURL(ws.dir)}/${way}`,
    );
    for (const name of [...ways.map((way) => `${ws.dir}/${way}`), ...urls, "$ORIGIN/../secret/lib.so"]) {
      expect(await attempt(name), name).toMatch(
        /not allowed\n.*outside the allowed places\n.*`allow` option/,
      );
    }
  });

  test("holds for an object's runpath, also when the host asks for the name", async () => {
    const options = { needs: ["secret/libsecret.so"], runpath: "$ORIGIN/../secret" };
    const needy = await ws.library("home/needy.so", "int x;", options);
    expect((await failure((await create({ allow: [] })).dlopen(needy))).code).toBe("DENIED");
    await (await create({ allow: [ws.path("secret")] })).dlopen(needy);
    const program = await ws.program("home/lures.wasm", "int main(void) { return 0; }", {
      runpath: options.runpath,
    });
    expect((await failure((await create({ allow: [], program })).dlopen("libsecret.so"))).code).toBe(
      "DENIED",
    );
  });

  test("is not widened by a file in memory", async () => {
    const linker = await create({ allow: [], files: { "/opener.so": ws.bytes("home/opener.so") } });
    const attempt = await linker.dlsym(await linker.dlopen("/opener.so"), "attempt", ATTEMPT);
    expect(await attempt(ws.path("secret/lib.so"))).toContain("not allowed");
  });
});

test("without `allow`, a linker's guest may open any file and a sandbox's may not", async () => {
  const results = [];
  for (const linker of [await createLinker(), await sandbox()]) {
    const attempt = await linker.dlsym(await linker.dlopen(ws.path("home/opener.so")), "attempt", ATTEMPT);
    results.push(await attempt(ws.path("secret/lib.so")));
  }
  expect(results).toEqual([null, expect.stringContaining("not allowed")]);
});

describe("`integrity`", () => {
  const hashOf = (name, algorithm = "sha256") => hash(algorithm, ws.bytes(name));

  test("accepts the right file, by name or by location", async () => {
    const integrity = {
      "lib.so": `${hashOf("home/opener.so")} ${hashOf("home/lib.so")}`,
      [ws.path("home/lib.so")]: hashOf("home/lib.so", "sha384"),
    };
    const linker = await createLinker({ integrity });
    expect(call(linker, linker.dlopenSync(ws.path("home/lib.so")), "get")).toBe(1);
  });

  test("follows the links in a key, and takes a path literally", async () => {
    const wrong = hashOf("home/opener.so");
    const sibling = ws.write("a?b/other.so", ws.bytes("home/lib.so"));
    const keys = ["alias/lib.so", "allowed/link.so", "a?b/lib.so"];
    const linker = await createLinker({
      integrity: { ...Object.fromEntries(keys.map((key) => [ws.path(key), wrong])), "other.so": "unchecked" },
    });
    for (const name of ["allowed/lib.so", "secret/lib.so"])
      expect((await failure(linker.dlopen(ws.path(name)))).code).toBe("DENIED");
    expect(call(linker, await linker.dlopen(sibling), "get")).toBe(1);
  });

  test("refuses any other, however it is reached", async () => {
    const wrong = hashOf("home/opener.so");
    const linker = await createLinker({
      integrity: { "lib.so": wrong, "opener.so": "unchecked" },
      libraryPath: [ws.path("home")],
    });
    for (const name of ["lib.so", ws.path("allowed/link.so")]) {
      expect(await failure(linker.dlopen(name))).toMatchObject({
        code: "DENIED",
        message: expect.stringContaining(`expected ${wrong}, found ${hashOf("home/lib.so")}`),
      });
    }
    const attempt = linker.dlsym(await linker.dlopen("opener.so"), "attempt", ATTEMPT);
    expect(attempt("$ORIGIN/./lib.so")).toContain("integrity");
  });
});

describe("`limits`", () => {
  test.each([
    ["memory", "(module)", { memory: 2 ** 32 - 16 }, {}],
    ["memory", "(module)", { memory: 4 << 20 }, { memory: 4 << 20 }],
    ["memory", "(module (memory 60000))", undefined, {}],
    ["table", "(module)", { table: 2 ** 31 }, {}],
    ["table", "(module)", { table: 100 }, { table: 50 }],
    ["table", "(module (table 40 funcref) (table 40 funcref))", undefined, { table: 50 }],
    ["table", "(module (table 9000000 funcref))", undefined, {}],
    [
      "fileSize",
      `(module (memory 1) (data (i32.const 0) "${"x".repeat(100)}"))`,
      undefined,
      { fileSize: 100 },
    ],
    ["objects", "(module)", {}, { objects: 0 }],
  ])("%s is checked before anything is allocated: %s %j", async (name, text, dylink, limits) => {
    await ws.wat("greedy.so", text, { dylink });
    const { linker } = await start(ws, { limits });
    const state = () => [linker.memory.buffer.byteLength, linker.table.length, listOf(linker)];
    const before = state();
    expect(await failure(linker.dlopen("greedy.so"))).toMatchObject({
      code: "LIMIT",
      message: expect.stringContaining(`raise limits.${name}`),
    });
    expect(state()).toEqual(before);
  });

  test.each([
    ["its own", "(table 1 funcref)", undefined],
    ["the second of its own", "(table 45 externref) (table 1 funcref)", undefined],
    ["the process's", '(import "env" "__indirect_function_table" (table 0 funcref))', {}],
  ])("a guest cannot grow %s table past the limit", async (name, tables, dylink) => {
    const index = Number(name.includes("second"));
    const grow = `(func (export "grow") (param i32) (result i32) (table.grow ${index} (ref.null func) (local.get 0)))`;
    await ws.wat("growing.so", `(module ${tables} ${grow})`, { dylink });
    const { linker } = await start(ws, { limits: { table: 50 } });
    const growBy = linker.dlsym(await linker.dlopen("growing.so"), "grow", INT_OF_INT);
    expect([growBy(index ? 5 : 50), growBy(2)]).toEqual([-1, 1]);
  });

  test("table is checked for a fixed-address program too", async () => {
    const program = await ws.wat("greedy.wasm", "(module (memory 1) (table 2000000000 funcref))");
    expect((await failure(createLinker({ program }))).code).toBe("LIMIT");
  });
});
