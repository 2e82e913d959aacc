// What `bindgen` writes is used on a library that is built from the same header, with no offset written by hand.
import { pathToFileURL } from "node:url";
import { beforeAll, expect, test } from "vitest";
import { sizeOf } from "wasm-rtld";
import { cli, start } from "../support/process.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();

/** By name: a record's declaration, its initialiser in C, and what reading it gives. */
const RECORDS = {
  tail: ["struct { struct { int a; char b; }; char c; }", "{ { 1, 2 }, 3 }", { a: 1, b: 2, c: 3 }],
  number: ["union { int i; unsigned char bytes[4]; }", "{ 258 }", { i: 258, bytes: [2, 1, 0, 0] }],
  tagged: [
    "struct { char tag; union { short s; struct { char x, y; }; }; }",
    "{ 1, { 513 } }",
    { tag: 1, s: 513, x: 1, y: 2 },
  ],
  flags: [
    "struct { unsigned on : 1, : 0; enum { A, B = 5 } e : 3; _Bool b : 1; int : 3; long long z : 40; }",
    "{ 1, B, 1, -7 }",
    { on: 1, e: 5, b: true, z: -7n },
  ],
  tight: ["struct { char c; int i; } __attribute__((packed))", "{ 1, 2 }", { c: 1, i: 2 }],
  squeezed: ["struct { char c; double d; }", "{ 1, 2.5 }", { c: 1, d: 2.5 }],
  moved: [
    "struct { char c; _Alignas(16) int i; char d; int p __attribute__((packed)); }",
    "{ 1, 2, 3, 4 }",
    { c: 1, i: 2, d: 3, p: 4 },
  ],
  named: ["struct { char name[8]; int n; }", '{ "café", 2 }', { name: "café", n: 2 }],
  open: ["struct { short n; double rest[]; }", "{ 3 }", { n: 3 }],
  exotic: [
    "struct { long double x; _Atomic int y; struct {} nothing; }",
    "{ 0, 4 }",
    { x: new Uint8Array(16), y: 4 },
  ],
};

const declare = ([name, [type]]) => {
  const text = `typedef ${type} ${name}; extern ${name} the_${name}; extern const int ${name}_size;`;
  return name === "squeezed" ? `#pragma pack(push, 2)\n${text}\n#pragma pack(pop)` : text;
};

const HEADER = `${Object.entries(RECORDS).map(declare).join("\n")}
  typedef struct plugin {
    const char *(*name)(const struct plugin *);
    void (*describe)(const char *prefix, named *out);
    int (*steps[2])(int);
    void (*copy)(struct plugin);
  } plugin;
  extern const plugin descriptor;
  extern const char version[];
  typedef struct { long double x; } precise;
  int by_value(precise), by_address(const precise *);
  int fill(int out[8], const char *name);
  float trace(const float in[2][2]);
  int grow(open *list, int counts[]);
  FILE *log_file(void);
  #define CHOSEN _Generic(1.0, int: "int", double: "double")
`;

const SOURCE = `#include <stdio.h>
  ${HEADER}
  ${Object.entries(RECORDS)
    .map(([name, [, value]]) => `${name} the_${name} = ${value}; const int ${name}_size = sizeof(${name});`)
    .join("\n")}
  static const char *name(const plugin *self) { return self == &descriptor ? "self" : "other"; }
  static void describe(const char *prefix, named *out) { out->n = snprintf(out->name, 8, "%s!", prefix); }
  static int twice(int n) { return 2 * n; }
  const plugin descriptor = { name, describe, { 0, twice } };
  int fill(int out[8], const char *name) { for (int i = 0; i < 8; i++) out[i] = i; return name[0]; }
  float trace(const float in[2][2]) { return in[0][0] + in[1][1]; }`;

let api, linker, handle, warnings;
const variable = (name) => linker.read(linker.dlsym(handle, name), api.variables[name]);

beforeAll(async () => {
  const latin1 = Buffer.from('#define OLD "caf\xe9"\nint old(void); // caf\xe9\n', "latin1");
  ws.write("api.h", Buffer.concat([Buffer.from(HEADER), latin1]));
  const { status, stderr } = cli(["bindgen", "api.h", "-include", "stdio.h", "-o", "api.mjs"], {
    cwd: ws.dir,
  });
  expect(status, stderr).toBe(0);
  warnings = stderr;
  api = await import(pathToFileURL(ws.path("api.mjs")));
  ({ linker } = await start(ws));
  handle = await linker.dlopen(await ws.library("libapi.so", SOURCE, { libc: true }));
});

test.each(Object.entries(RECORDS))("a variable of the type %s is read as C wrote it", (name, [, , value]) => {
  expect(variable(`the_${name}`)).toMatchObject(value);
  expect(sizeOf(api.types[name])).toBe(variable(`${name}_size`));
});

test("a descriptor's members are functions to call", () => {
  const { name, describe, steps } = variable("descriptor");
  expect(name(linker.dlsym(handle, "descriptor"))).toBe("self");
  const out = {};
  describe("hi", out);
  expect(out.value).toEqual({ name: "hi!", n: 3 });
  expect(steps[1](21)).toBe(42);
});

test("an array parameter has its declared bound", () => {
  const { fill, trace } = linker.bind(handle, { fill: api.signatures.fill, trace: api.signatures.trace });
  const out = {};
  expect(fill(out, "A")).toBe(65);
  expect(out.value).toEqual([0, 1, 2, 3, 4, 5, 6, 7]);
  expect(
    trace([
      [1, 2],
      [3, 4],
    ]),
  ).toBe(5);
});

test("there is no box for what has no known size", () => {
  expect(api.signatures.grow.parameters).toEqual([{ pointer: "buffer" }, { pointer: "buffer" }]);
});

test("-include makes the system's types known, and adds none of its functions", () => {
  expect(Object.keys(api.signatures)).toEqual(["by_address", "fill", "trace", "grow", "log_file", "old"]);
});

test("a string macro has the value that C chooses, or is left out if it is not UTF-8", () => {
  expect(api.constants).toEqual({ A: 0, B: 5, CHOSEN: "double" });
  expect(Buffer.from(ws.bytes("api.mjs")).toString()).toContain("macro OLD: it has text that is not UTF-8");
});

test.each([/function by_value: .*opaque/, /variable version: .*without a length/, /api\.h is not UTF-8/])(
  "a warning matches %s",
  (pattern) => expect(warnings).toMatch(pattern),
);
