import { pathToFileURL } from "node:url";
import { beforeAll, describe, expect, test } from "vitest";
import { generateObject } from "../support/generate.js";
import { cli } from "../support/process.js";
import { workspace } from "../support/toolchain.js";
import { installed } from "../support/tree-sitter.js";

const ws = workspace();
const command = (...args) => cli(args, { cwd: ws.dir });
const json = (name, ...args) => JSON.parse(command(name, "--json", ...args).stdout);
const shown = (...args) => command(...args).stdout.replaceAll(ws.dir, ".");

beforeAll(async () => {
  await ws.library("lib/libbase.so", "int level = 3; double scale(double x) { return 2 * x; }");
  await ws.library("lib/libmid.so", "extern int level; int mid(void) { return level; }", {
    needs: ["lib/libbase.so"],
  });
  await ws.library(
    "good.so",
    `__attribute__((constructor)) static void init(void) { __builtin_trap(); }
     __attribute__((weak)) int maybe(void);
     int mid(void); int good(void) { return maybe ? maybe() : mid(); }`,
    { needs: ["lib/libmid.so", "lib/libbase.so"], runpath: "$ORIGIN/lib" },
  );
  await ws.library(
    "bad.so",
    "int scale(int), puts(const char *); extern int lost; int bad(void) { return scale(lost) + puts(0); }",
  );
  command("edit", "bad.so", "--needed", "libbase.so");
});

describe("ldd", () => {
  test("draws the tree, and runs nothing", () => {
    expect(command("ldd", "-L", "lib", "good.so").status).toBe(0);
    expect(shown("ldd", "-L", "lib", "good.so").split("\n")).toEqual([
      "good.so",
      "├── libmid.so => ./lib/libmid.so",
      "│   └── libbase.so => ./lib/libbase.so",
      "└── libbase.so => ./lib/libbase.so",
      "",
    ]);
  });

  test("lists every unresolved and mismatched symbol", () => {
    const object = ws.path("bad.so");
    const { unresolved, mismatched } = json("ldd", "-L", "lib", "bad.so");
    expect(unresolved).toEqual([
      { symbol: "puts", object, hint: expect.stringContaining("libc.so") },
      { symbol: "lost", object },
    ]);
    expect(mismatched).toMatchObject([{ symbol: "scale", expected: "(i32) -> i32", found: "(f64) -> f64" }]);
    expect(command("ldd", "-L", "lib", "bad.so")).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/Unresolved in.*lost.*Mismatched in.*scale/s),
    });
  });

  test("goes on past a missing file, and says where it looked", () => {
    expect(command("ldd", "bad.so").status).toBe(1);
    const { missing, unresolved } = json("ldd", "bad.so");
    expect(missing).toMatchObject([{ name: "libbase.so", error: expect.stringContaining("tried") }]);
    expect(unresolved.map(({ symbol }) => symbol)).toContain("lost");
  });

  test("looks into a deferred dependency, and ends a cycle", () => {
    ws.write("a.so", generateObject({ needed: ["./b.so"], functions: { a: { call: "b" } } }));
    ws.write("b.so", generateObject({ needed: ["./a.so"], functions: { b: 1 } }));
    command("edit", "a.so", "--deferred", "./b.so");
    expect(shown("ldd", "a.so")).toMatch(/b\.so \(deferred\)\n.*a\.so \(see above\)\n$/);
  });

  test("checks a plugin against a program that needs other glue", () => {
    const grammar = installed("tree-sitter-wasms/out/tree-sitter-python.wasm");
    const program = installed("web-tree-sitter/web-tree-sitter.wasm");
    const wanted = (...args) =>
      json("ldd", ...args, grammar).unresolved.filter(({ object }) => object === grammar);
    expect(wanted().map(({ symbol }) => symbol)).toContain("calloc");
    expect(wanted("--program", program)).toEqual([]);
  });
});

describe("info", () => {
  test("gives metadata, imports and exports with their types", () => {
    expect(json("info", "good.so")).toMatchObject({
      kind: "library",
      format: "dylink.0",
      needed: [{ name: "libmid.so" }, { name: "libbase.so" }],
      runpath: ["$ORIGIN/lib"],
      imports: expect.arrayContaining([
        expect.objectContaining({ name: "maybe", type: "() -> i32", weak: true }),
      ]),
    });
    expect(shown("info", "lib/libbase.so")).toMatch(/Segments \(1\)\n +0x0 +4 bytes.*scale +\(f64\) -> f64/s);
  });

  test("gives TLS", async () => {
    await ws.library("tls.so", "_Alignas(32) _Thread_local char mine[40] = {1};", { tls: true });
    const { tls, exports } = json("info", "tls.so");
    expect(tls).toEqual({ size: 40, alignment: 32 });
    expect(exports.find(({ name }) => name === "mine")).toMatchObject({ threadLocal: true, address: 0 });
  });
});

describe.each(["ldd", "info"])("%s", (name) => {
  test("takes a file: URL", () => {
    expect(command(name, pathToFileURL(ws.path("lib/libbase.so")).href).status).toBe(0);
  });

  test("escapes control characters", () => {
    const odd = "a\x1b[2J\n\x9b\u202e";
    ws.write("odd.so", generateObject({ needed: [odd], functions: { f: { call: odd } } }));
    for (const flags of [[], ["--json"]])
      expect(command(name, ...flags, "odd.so").stdout).not.toMatch(/[^\P{Cc}\n]|\u202e|\n\x9b/u);
    expect(shown(name, "odd.so")).toContain(String.raw`a\x1b[2J\x0a\x9b\u202e`);
  });

  test.each([
    ["absent.so", /absent\.so/],
    ["elf.so", /elf\.so.*native ELF/],
  ])("explains %s", (file, reason) => {
    ws.write("elf.so", "\x7fELF\x02\x01\x01\0");
    expect(command(name, file)).toMatchObject({
      status: 1,
      stdout: "",
      stderr: expect.stringMatching(reason),
    });
  });
});
