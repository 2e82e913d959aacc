// A fixed-address program has a libc inside. Its libraries share that one, or are refused.
import { beforeAll, expect, test } from "vitest";
import { LM_ID_NEWLM, RTLD_DEFAULT, RTLD_LAZY } from "wasm-rtld";
import { call, cli, failure, listOf, run, start } from "../support/process.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();
const HEADERS = ["errno", "stdio", "stdlib", "string"].map((name) => `#include <${name}.h>\n`).join("");
const PROGRAM = `${HEADERS}
  char *copy(const char *); int next_char(void); void change(void); void say(void);
  int main(void) {
    char *first = copy("text");
    unsigned long address = (unsigned long)first;
    free(first);
    printf("reused %d, ", (unsigned long)copy("text") == address);
    for (int i = 0; i < 2; i++) putchar(getchar()), putchar(next_char());
    say();
    change();
    printf("%s %d\\n", getenv("SET"), errno == EDOM);
  }`;

beforeAll(async () => {
  await ws.library(
    "libstate.so",
    `${HEADERS}
     char *copy(const char *text) { return strdup(text); }
     int next_char(void) { return getchar(); }
     void change(void) { setenv("SET", "set", 1); errno = EDOM; }
     void say(void) { printf(", said, "); }`,
    { libc: true },
  );
  const args = [
    "cc",
    "-no-pie",
    ws.write("main.c", PROGRAM),
    ws.path("libstate.so"),
    "-o",
    ws.path("whole.wasm"),
  ];
  expect(cli(args)).toMatchObject({ status: 0, stderr: "" });
  await ws.program("partial.wasm", `${HEADERS} int main(void) { puts("main"); }`, { fixed: true });
});

test("a -no-pie program and its library have one heap, input, output, environment and errno", async () => {
  const { linker, stdout } = await run(ws, ws.path("whole.wasm"), { stdin: "abcd" });
  expect(stdout()).toBe("reused 1, abcd, said, set 1\n");
  expect(listOf(linker)).toEqual(["whole.wasm", "libstate.so"]);
  const free = linker.dlsym(RTLD_DEFAULT, "free");
  for (const name of ["libstate.so", "libc.so"])
    expect(linker.dlsym(await linker.dlopen(name), "free")).toBe(free);
});

test("with threads, a library may not use the libc inside the program, which has no locks", async () => {
  expect(await failure(start(ws, { program: ws.path("whole.wasm"), threads: true }))).toMatchObject({
    code: "UNSUPPORTED",
    message: expect.stringMatching(/strdup, wanted by .*libstate.so: .*link that program with -pie/),
  });
});

test("a program with only a part of libc refuses a library that needs libc's state, even lazily", async () => {
  const { linker } = await start(ws, { program: ws.path("partial.wasm") });
  const { code, message } = await failure(linker.dlopen("libstate.so", RTLD_LAZY));
  expect(code).toBe("UNSUPPORTED");
  for (const name of ["strdup", "getchar", "setenv", "errno"])
    expect(message).toContain(`unusable symbol ${name},`);
  expect(message).toContain("link that program with `wasm-rtld cc -pie` or `-no-pie`");
  expect(listOf(linker, await linker.dlmopen(LM_ID_NEWLM, "libstate.so"))).toEqual([
    "libstate.so",
    "libc.so",
  ]);
});

test("such a program takes a library that uses only the stateless parts of libc", async () => {
  const source = `${HEADERS}#include <math.h>
    volatile double angle = 0;
    int digits(void) { char text[16]; snprintf(text, 16, "%.2f", cos(angle)); return strlen(text); }`;
  await ws.library("libpure.so", source, { libc: true });
  const { linker } = await start(ws, { program: ws.path("partial.wasm") });
  expect(call(linker, await linker.dlopen("libpure.so"), "digits")).toBe(4);
});

test("it refuses a C++ library that would read standard input through another libc", async () => {
  const source = ws.write("reader.cpp", "#include <iostream>\nint next() { return std::cin.get(); }");
  expect(cli(["c++", "-shared", source, "-o", ws.path("libreader.so")]).status).toBe(0);
  const { linker } = await start(ws, { program: ws.path("partial.wasm") });
  expect(await failure(linker.dlopen("libreader.so"))).toMatchObject({
    code: "UNSUPPORTED",
    message: expect.stringMatching(/cin.*has its own libc inside/),
  });
});
