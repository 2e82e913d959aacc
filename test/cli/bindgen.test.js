import { existsSync, readFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { beforeAll, describe, expect, test } from "vitest";
import { sizeOf } from "wasm-rtld";
import { cli } from "../support/process.js";
import { openOn } from "../support/routes.js";
import { randomStructs } from "../support/structs.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();
const bindgen = (...args) => cli(["bindgen", ...args], { cwd: ws.dir });
const structs = randomStructs({ seed: 41, count: 30 });

const API = String.raw`
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <parts.h>

/** A point on the plane. */
typedef struct {
  int x; ///< Rightward.
  /* Upward. */
  int y;
} point;
struct node { struct node *next; const char *label; struct { short a, b; }; struct { float f; } items[2]; };
struct slice { const char *text; size_t len; };
typedef long clash;
struct clash { double d; };
enum color { RED, GREEN = 5, BLUE };
typedef enum __attribute__((packed)) { LOW = -1, HIGH = 1 } level;
typedef struct engine engine;
typedef const char *token;
typedef int (*visitor)(const char *name, const char *chunk, int size);

// Adds two points.
// Neither changes.
point add(point a, const point *b);
int measure(const char *text,
            size_t *length);
/*
   Explained below, as zlib does it.
*/

int visit(visitor each); /* Calls once. */
int total(int count, ...);
const char *label(enum color c, level l, bool loud);
int renamed(void) __asm__("actual");
__attribute__((export_name("exported"))) int internal(void);
token first_token(engine *e);
const char *contents(size_t *length);
#ifdef EXTRA
uint64_t extra(int64_t);
#endif

typedef union { int i; float f; } number;
struct flags { unsigned on : 1; };
struct __attribute__((packed)) tight { char c; int i; };
struct wide { _Alignas(16) int i; };
#pragma pack(push, 2)
struct squeezed { char c; double d; };
#pragma pack(pop)
struct open { int n; char rest[]; };
struct holder { int tag; union { int i; float f; }; };
int by_union(number n);
int by_union_pointer(number *n, struct flags *f);
struct flags by_bits(void);
long double precise(void);
__int128 huge(void);
_Complex double imaginary(void);
int old();
static inline int quick(void) { return 1; }
extern int counter;

#define LIMIT (1 << 4) /* At most. */
#define MASK 0xffffffffu
#define BIG (-1LL << 40)
#define RATIO -2.5f
#define NAME "caf\xc3\xa9" "\n\"q\""
#define LETTER 'a'
#define SIZE (sizeof(point) * BLUE)
#define NONE ((void (*)(void *))-1)
#define ALIAS LIMIT
#define PAIR 1, 2
#define BEGIN {
#define SQUARE(x) ((x) * (x))
#define OPEN SQUARE(
#define HERE __LINE__
#define COUNT counter
#define WIDE L"w"
#define GONE 1
#undef GONE
#define x not_a_field
#define AFTER 7
static const double HALF = 0.5;
`;

const SOURCE = `#include <stdarg.h>
  #include <string.h>
  ${API.replace(/#pragma once|#include <parts.h>|#define x .*/g, "")}
  point add(point a, const point *b) { return (point){ a.x + b->x, a.y + b->y }; }
  int measure(const char *text, size_t *length) { *length = strlen(text); return 0; }
  int visit(visitor each) { return each("name", "chunky", 5); }
  int total(int count, ...) { va_list l; va_start(l, count); int n = 0; while (count--) n += va_arg(l, int); return n; }
  const char *label(enum color c, level l, bool loud) { return c == BLUE && l == LOW && loud ? "yes" : "no"; }
  int renamed(void) { return 1; }
  int internal(void) { return 2; }
  int extra(void) { return 0; }`;

async function generate(name, ...args) {
  const { status, stderr } = bindgen(...args, "-o", name);
  expect(status, stderr).toBe(0);
  return {
    ...(await import(pathToFileURL(ws.path(name)))),
    text: readFileSync(ws.path(name), "utf8"),
    stderr,
  };
}

let api;

beforeAll(async () => {
  ws.write("api.h", API);
  ws.write(
    "my include/parts.h",
    ["#pragma GCC system_header", ...structs.map(({ declaration }) => declaration)].join("\n"),
  );
  api = await generate("api.mjs", "api.h", "-I", "my include", "-DEXTRA");
});

test("the module has the header's functions, and none of the system's", () => {
  expect(Object.keys(api.signatures).join(" ")).toBe(
    "add measure visit total label actual exported first_token contents extra by_union by_union_pointer by_bits",
  );
  expect(api.signatures.extra).toEqual({ parameters: ["i64"], result: "u64" });
  expect(api.signatures.first_token).toEqual({ parameters: ["pointer"], result: "pointer" });
  expect(api.signatures.by_union_pointer.parameters[0]).toEqual({ pointer: { inout: api.types.number } });
  expect(api.signatures.contents.result).toBe("pointer");
  expect(api.signatures.total.variadic).toEqual([]);
});

test("types have the layout that Clang gives them", () => {
  for (const { name, type } of structs) expect(api.types[name]).toEqual(type);
  expect(api.types.node.struct).toEqual({
    next: "pointer",
    label: "string",
    a: "i16",
    b: "i16",
    items: { array: { struct: { f: "f32" } }, length: 2 },
  });
  expect(api.types.slice.struct.text).toEqual({ pointer: "string" });
  expect(api.types).toMatchObject({ color: "u32", level: "i8", clash: "i32" });
  expect(sizeOf(api.types["struct clash"])).toBe(8);
});

test("constants have the values that Clang works out", () => {
  expect(api.constants).toEqual({
    ...{ RED: 0, GREEN: 5, BLUE: 6, LOW: -1, HIGH: 1, HALF: 0.5 },
    ...{ LIMIT: 16, MASK: 2 ** 32 - 1, BIG: -(2n ** 40n), RATIO: -2.5, NAME: 'café\n"q"' },
    ...{ LETTER: 97, SIZE: 48, NONE: 2 ** 32 - 1, ALIAS: 16, AFTER: 7 },
  });
});

test.each([
  ["precise", "long double"],
  ["huge", "__int128"],
  ["imaginary", "_Complex"],
  ["old", "no prototype"],
  ["quick", "static"],
])("the function %s is left out, and listed with its reason", (name, reason) => {
  expect(api.signatures).not.toHaveProperty(name);
  for (const text of [api.text, api.stderr])
    expect(text).toMatch(new RegExp(`function ${name}: .*${reason}`));
});

test("the module lists the macros that have no value", () => {
  const listed = [...api.text.matchAll(/- macro (\w+)/g)].map(([, name]) => name);
  expect(listed.join(" ")).toBe("PAIR BEGIN SQUARE OPEN HERE COUNT WIDE x");
});

test.each([
  ["point", "A point on the plane."],
  ["x", "Rightward."],
  ["y", "Upward."],
  ["add", "`add(a, b)` Adds two points. Neither changes."],
  ["measure", "`measure(text, length)` Explained below, as zlib does it."],
  ["visit", "`visit(each)` Calls once."],
  ["total", "`total(count, ...)`"],
  ["LIMIT", "At most."],
])("%s has its comment", (name, comment) => {
  const [, found] = new RegExp(String.raw`/\*\*((?:(?!\*/)[^])*)\*/\s*${name}:`).exec(api.text);
  expect(found.replace(/[\s*]+/g, " ").trim()).toBe(comment);
});

test("with a library, the module binds whole and calls it", async () => {
  const path = await ws.library("libapi.so", SOURCE, { libc: true, flags: ["-Wno-ignored-attributes"] });
  const flags = ["-Imy include", "-DEXTRA", "--library", path];
  const { signatures, constants, stderr } = await generate("bound.mjs", "api.h", ...flags);
  expect(stderr).toMatch(/extra: .*\(i64\) -> i64 here, but \(\) -> i32 in the library/);
  const { linker, handle } = await openOn("linker", path);
  const lib = linker.bind(handle, {
    ...signatures,
    total: { ...signatures.total, variadic: ["i32", "i32"] },
  });
  expect(Object.keys(lib).join(" ")).toBe("add measure visit total label actual exported");
  expect(lib.add({ x: 1, y: 2 }, { x: 3, y: 4 })).toEqual({ x: 4, y: 6 });
  const length = {};
  lib.measure("four", length);
  expect(length.value).toBe(4);
  expect(
    lib.visit((name, chunk, size) => `${name} ${Buffer.from(linker.readBytes(chunk, size))}`.length),
  ).toBe(10);
  expect(lib.total(2, 3, 4)).toBe(7);
  expect(lib.label(constants.BLUE, constants.LOW, true)).toBe("yes");
  expect(lib.actual() + lib.exported()).toBe(3);
});

test("text from a header stays text", async () => {
  const breakout = "*/ globalThis.escaped = 1; /*";
  const lines = [
    `\ufeff// ${breakout} \u2028 \u001b[2J \u202e @type {never}`,
    `int quoted(void) __asm__("a\\"b${breakout}\\n");`,
    `int dropped() __asm__("${breakout}\\033");`,
    "struct odd { int __proto__, constructor, größe; };",
    "struct signatures { int a; };",
    "enum { __proto__ = 3 };",
    `#define TEXT "\${1}\`${breakout}\\\\ </script>\u2028"`,
  ];
  ws.write("odd name`.h", lines.join("\r\n"));
  const { signatures, types, constants, text, stderr } = await generate("odd.mjs", "odd name`.h");
  expect(globalThis.escaped).toBe(undefined);
  expect(Object.keys(signatures)).toEqual([`a"b${breakout}\n`]);
  expect(Object.keys(types.odd.struct)).toEqual(["__proto__", "constructor", "größe"]);
  expect(Object.entries(constants)).toEqual([
    ["__proto__", 3],
    ["TEXT", `\${1}\`${breakout}\\ </script>\u2028`],
  ]);
  expect(text).toContain("\\@type {never}");
  for (const char of "\u2028\u001b\u202e") expect(text + stderr).not.toContain(char);
});

describe("a mistake is named, and nothing is written", () => {
  test.each([
    [["gone.h", "-o", "out.ts"], /cannot read gone.h/],
    [["my include", "-o", "out.ts"], /cannot read my include/],
    [["api.h", "-o", "out.ts"], /'parts.h' file not found/],
    [["broken.h", "-o", "out.ts"], /broken.h:2:1: error: unknown type name 'nope'/],
    [["api.h", "-o", "out.txt"], /must be a .ts or .js file/],
    [["api.h", "-o", "out.ts", "--library", "api.h"], /api.h: /],
  ])("%j", (args, message) => {
    ws.write("broken.h", "\nnope f(void);");
    expect(bindgen(...args)).toMatchObject({ status: 1, stderr: expect.stringMatching(message) });
    expect(existsSync(ws.path(args[2]))).toBe(false);
  });
});
