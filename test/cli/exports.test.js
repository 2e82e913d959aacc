// What a library exports, and how it binds to itself.
import { beforeAll, describe, expect, test } from "vitest";
import { createLinker, RTLD_GLOBAL, RTLD_NOW } from "wasm-rtld";
import { commandsIn } from "../support/cc.js";
import { call } from "../support/process.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();
const { command, succeed, symbolsOf } = commandsIn(ws);

beforeAll(async () => {
  ws.write(
    "api.c",
    `int level = 1;
     int helper(void) { return 10; }
     __attribute__((weak)) int api_weak(void) { return 100; }
     int extra(void);
     int api_private(void) { return 0; }
     int api_sum(void) { int (*volatile f)(void) = helper; return level + f() + api_weak() + extra(); }
     void *api_address(void) { return helper; }`,
  );
  ws.write("extra.c", "int extra(void) { return 0; }");
  ws.write("level.list", "{ level; };");
  succeed("cc -c api.c extra.c");
  succeed("ar rcs libextra.a extra.o");
  await ws.library(
    "rival.so",
    "int level = 2; int helper(void) { return 20; } int api_weak(void) { return 200; }",
  );
});

/** `api_sum` of a library that is opened after another has defined all of its names. */
async function sumBehindRival(name) {
  const linker = await createLinker();
  await linker.dlopen(ws.path("rival.so"), RTLD_NOW | RTLD_GLOBAL);
  const handle = await linker.dlopen(ws.path(name));
  return { linker, handle, sum: call(linker, handle, "api_sum") };
}

function linkWith(script, inputs = "api.o libextra.a") {
  ws.write("api.map", script);
  succeed(`cc -shared ${inputs} -Wl,--version-script=api.map -o libapi.so`);
  return symbolsOf("libapi.so");
}

describe("a version script", () => {
  const SCRIPT = `# Café's interface
    API_1.0 {
      global: api_[s]um; /* one;
                            two } */
        "api_address";
      local : *;
    };
    API_2 { api_?eak; } API_1.0;\n`;
  const crlf = SCRIPT.replaceAll("\n", "\r\n");

  test("is read with CRLF and a BOM", () => {
    expect(linkWith(`\ufeff${crlf}`)).toEqual(["api_address", "api_sum", "api_weak"]);
  });

  test("matches a pattern with many stars against a long name", () => {
    const name = "a".repeat(200);
    ws.write("long.c", `int ${name}, ${name}b;`);
    expect(linkWith(`{ local: ${"*a".repeat(11)}*b; };`, "long.c")).toEqual([name]);
  });

  test("puts a name before a pattern, and leaves what it does not match", () => {
    expect(linkWith("{ global: api_*; local: api_private; ex*; };")).toEqual([
      ...["api_address", "api_sum", "api_weak"],
      ...["helper", "level"],
    ]);
  });

  test.each([
    ["objects", "api.o libextra.a"],
    ["bitcode", "-flto api.c libextra.a"],
  ])("keeps others from interposing on the local symbols of %s", async (_, inputs) => {
    expect(linkWith("{ global: api_sum; local: *; };", inputs)).toEqual(["api_sum"]);
    expect((await sumBehindRival("libapi.so")).sum).toBe(111);
  });

  test("matches C++ by its demangled names", () => {
    ws.write("names.cpp", "namespace api { void a() {} } namespace impl { void b(int) {} void b(char) {} }");
    const script = '{ global: extern "C++" { api::*; "impl::b(int)" }; local: *; };';
    expect(linkWith(script, "-nostdlib names.cpp")).toEqual(["_ZN3api1aEv", "_ZN4impl1bEi"]);
  });

  test.each([
    [
      "{\r\n global: a\r\n local: *; };",
      "",
      "bad.map:3: expected ';' in the version script, but found 'local'",
    ],
    ["{ global: a;\n", "", "bad.map:1: expected a name in the version script, but found the end of the file"],
    ["{ api_sum; gone; };", ",--no-undefined-version", "names the undefined gone"],
    ["", "", "bad.map:1: expected a name in the version script, but found the end of the file"],
    [Buffer.from("# é\n{};", "latin1"), "", "bad.map: it is not UTF-8"],
  ])("%j is refused", (script, option, message) => {
    ws.write("bad.map", script);
    expect(command(`cc -shared api.o -Wl,--version-script,bad.map${option}`)).toMatchObject({
      status: 1,
      stderr: expect.stringContaining(message),
    });
  });
});

test("--exclude-libs hides what an archive brings", () => {
  succeed("cc -shared api.o -L. -lextra -Wl,--exclude-libs,ALL -o libapi.so");
  expect(symbolsOf("libapi.so")).toEqual([
    "api_address",
    "api_private",
    "api_sum",
    "api_weak",
    "helper",
    "level",
  ]);
});

test.each([
  ["api.o", 222],
  ["api.o -Wl,-Bsymbolic-functions", 112],
  ["api.o -Wl,-Bsymbolic", 111],
  ["-fvisibility=protected api.c", 111],
  ["api.o -Wl,--dynamic-list=level.list", 112],
  ["api.o -Wl,-Bsymbolic,--export-dynamic-symbol=api_w*", 211],
])("a library from %s sums to %i behind a rival", async (inputs, expected) => {
  succeed(`cc -shared ${inputs} extra.o -o libapi.so`);
  const { linker, handle, sum } = await sumBehindRival("libapi.so");
  expect(sum).toBe(expected);
  expect(call(linker, handle, "api_address") === linker.dlsym(handle, "helper")).toBe(expected !== 222);
});

test("a dynamic list is refused for a function whose calls cannot be interposed", () => {
  ws.write("helper.list", "{ helper; };");
  expect(command("cc -shared api.o -Wl,--dynamic-list,helper.list")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("--dynamic-list is not supported for the function helper"),
  });
});

test("a program with a dynamic list exports what it lists, and what its libraries use", async () => {
  await ws.library("libback.so", "int extra(void); int back(void) { return extra(); }");
  ws.write("main.c", "int back(void); int main(void) { return back(); }");
  succeed("cc main.c api.o extra.o libback.so -Wl,--dynamic-list=level.list -o main");
  expect(symbolsOf("main").filter((name) => !name.includes("main"))).toEqual(["extra", "level"]);
  expect(command("run -L . main")).toMatchObject({ status: 0, stderr: "" });
});
