// `cc -fsanitize=undefined`.
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { commandsIn } from "../support/cc.js";
import { INT, INT_OF_INT, sink } from "../support/process.js";
import { openOn, ROUTES } from "../support/routes.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();
const { command, succeed, describe } = commandsIn(ws);

const C = readFileSync(new URL("undefined.c", import.meta.url), "utf8");

const CXX = `enum Colour { red, green };
struct Shape { __attribute__((no_sanitize("null"))) int sides() { return 3; } };
static int forgets(int x) { if (x) return x; } // execution reached the end of a function without returning a value [return]
extern "C" int misbehave() {
  volatile int seven = 7;
  Colour colour = static_cast<Colour>(seven);
  int result = colour; // load of 7, which is not a valid value of 'Colour' [enum]
  Shape *volatile shape = nullptr;
  return result + shape->sides(); // member call on null pointer of type 'Shape' [null]
}
extern "C" int finish(int x) { return forgets(x); }`;

/** What a source's comments say is to be reported, without the columns. */
const expectedOf = (file, source) =>
  source.split("\n").flatMap((line, index) => {
    const [, text] = /[;}] \/\/ (.*)/.exec(line) ?? [];
    return text ? `${file}:${index + 1}: runtime error: ${text}` : [];
  });

const reportsIn = (text) =>
  text
    .replace(/:\d+(?=: runtime error)/g, "")
    .trimEnd()
    .split("\n");

test.each(["-pie", "-no-pie"])(
  "a %s program reports each kind once, with its file and line, and goes on",
  (kind) => {
    ws.write("undefined.c", C);
    if (kind === "-pie") succeed("cc -c -g -O0 -w -fsanitize=undefined undefined.c");
    succeed(`cc ${kind} undefined.o -o program${kind}`);
    const { status, stdout, stderr } = command(`run program${kind}`);
    expect(reportsIn(stderr)).toEqual(expectedOf("undefined.c", C));
    expect({ status, stdout }).toEqual({ status: 0, stdout: "1\n" });
  },
);

test("a division by zero is reported before it traps", () => {
  const { status, stderr } = command("run program-pie divide");
  expect(stderr).toMatch(
    /^undefined.c:\d+:\d+: runtime error: division by zero \[integer-divide-by-zero\]\n/,
  );
  expect(status).toBe(134);
});

test("halt_on_error stops at the first report, with a backtrace", () => {
  const { status, stderr } = command("run --env UBSAN_OPTIONS=halt_on_error=1 program-pie");
  expect(stderr.match(/runtime error/g)).toHaveLength(1);
  expect(stderr).toMatch(/at misbehave \(.*undefined.c:\d+\)/);
  expect(status).toBe(134);
});

test("a C++ plugin reports by each route, and needs no further library", async () => {
  ws.write("plugin.cpp", CXX);
  succeed("c++ -shared -O0 -w -fsanitize=undefined plugin.cpp -o plugin.so");
  const { needed, exports, imports } = describe("plugin.so");
  expect(JSON.stringify([needed, exports, imports])).not.toContain("ubsan");
  const [last, ...first] = expectedOf("plugin.cpp", CXX);
  for (const route of ROUTES) {
    const stderr = sink();
    const { linker, handle } = await openOn(route, ws.path("plugin.so"), { stderr });
    const { misbehave, finish } = await linker.bind(handle, { misbehave: INT, finish: INT_OF_INT });
    await misbehave();
    await expect(async () => finish(0)).rejects.toThrow(WebAssembly.RuntimeError);
    expect(reportsIn(stderr.text())).toEqual([...first, last]);
  }
});

test("-fno-sanitize-recover ends the call, in optimised code with threads too", async () => {
  ws.write("narrow.c", "int narrow(int x) { signed char small = x; return small; }");
  succeed("cc -shared -pthread -fsanitize=undefined,integer -fno-sanitize-recover=all narrow.c -o narrow.so");
  const stderr = sink();
  const { as } = await openOn("thread", ws.path("narrow.so"), { stderr });
  const narrow = await as("narrow", ["i32"], "i32");
  expect(await narrow(100)).toBe(100);
  await expect(narrow(200)).rejects.toThrow(WebAssembly.RuntimeError);
  expect(stderr.text()).toBe(
    "narrow.c:1:41: runtime error: implicit conversion from 'int' to 'signed char' changed 200 to -56 [implicit-conversion]\n",
  );
});
