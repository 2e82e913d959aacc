// Each call of `cc` loads Clang afresh and takes seconds, so a test shows several things with one build.
import { existsSync, readFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { createLinker } from "wasm-rtld";
import { call, cli, INT } from "../support/process.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();
const command = (...args) => cli(args, { cwd: ws.dir });
const cc = (line) => command("cc", ...line.split(" "));
const build = (line) => expect(cc(line)).toMatchObject({ status: 0, stderr: "" });

beforeAll(() => {
  ws.write("inc/deep/number.h", "#define NUMBER (40 + EXTRA)");
  ws.write("src/local.h", "#include <deep/number.h>");
  ws.write(
    "src/number.c",
    `#include <stdio.h>
     #include "local.h"
     __attribute__((constructor)) static void init(void) { puts("loaded"); }
     int number(void) { return NUMBER; }`,
  );
  ws.write("lib/.keep", "");
  ws.write(
    "main.c",
    `#include <stdio.h>
     int number(void);
     int main(void) { puts("main"); return number(); }`,
  );
  build("-c -MMD -Iinc -DEXTRA=2 src/number.c");
  build("-shared number.o -Wl,-soname,libnumber.so -o lib/libnumber.so");
});

test("compiles and links in separate steps, with a rule for make", () => {
  expect(readFileSync(ws.path("number.d"), "utf8").match(/[^\s\\]+/g)).toEqual([
    "number.o:",
    "src/number.c",
    "src/local.h",
    "inc/deep/number.h",
  ]);
  expect(JSON.parse(command("info", "--json", "lib/libnumber.so").stdout).soname).toBe("libnumber.so");
});

test.each([
  ["-Llib -lnumber -ldl", "loaded\nmain\n"],
  ["-no-pie lib/libnumber.so", "loaded\nmain\n"],
  ["-z deferred -Llib -lnumber -z nodeferred -lm", "main\nloaded\n"],
])("a program linked with %s runs", (flags, stdout) => {
  build(`main.c ${flags} -Wl,-rpath,$ORIGIN/lib -o main.wasm`);
  expect(command("run", "main.wasm")).toMatchObject({ status: 42, stdout, stderr: "" });
});

test("-pthread gives each thread its own variables", async () => {
  ws.write("count.c", "_Thread_local int count = 5; int next(void) { return ++count; }");
  build("-shared -pthread count.c -o libcount.so");
  const linker = await createLinker({ threads: true });
  const handle = await linker.dlopen(ws.path("libcount.so"));
  const thread = await linker.spawnThread();
  const next = await thread.dlsym(handle, "next", INT);
  expect([call(linker, handle, "next"), call(linker, handle, "next"), await next()]).toEqual([6, 7, 6]);
  linker[Symbol.dispose]();
});

test("a C++ program shares libc++ with its plugins, and has the linker's headers", () => {
  ws.write(
    "name.cpp",
    '#include <string>\nextern "C" void name(std::string &to) { to += std::to_string(12); }',
  );
  ws.write(
    "host.cpp",
    `#include <cstdio>
     #include <dlfcn.h>
     #include <link.h>
     #include <string>
     int main() {
       void *plugin = dlopen("./libname.so", RTLD_NOW);
       Lmid_t list;
       if (!plugin || dlinfo(plugin, RTLD_DI_LMID, &list)) return puts(dlerror());
       std::string text = "plugin ";
       reinterpret_cast<void (*)(std::string &)>(dlsym(plugin, "name"))(text);
       puts(text.c_str());
       return list;
     }`,
  );
  build("-shared name.cpp -o libname.so");
  build("host.cpp -o host.wasm");
  expect(command("run", "host.wasm")).toMatchObject({ status: 0, stdout: "plugin 12\n", stderr: "" });
});

test("a library's exit runs the handlers of a fixed-address program", async () => {
  await ws.library("libquit.so", "#include <stdlib.h>\nvoid quit(void) { exit(5); }", { libc: true });
  ws.write(
    "quits.c",
    `#include <stdio.h>
     #include <stdlib.h>
     void quit(void);
     static void last(void) { printf("last"); }
     int main(void) { atexit(last); quit(); }`,
  );
  build("-no-pie quits.c libquit.so -o quits.wasm");
  expect(command("run", "-L", ".", "quits.wasm")).toMatchObject({ status: 5, stdout: "last" });
});

test("a response file is UTF-8, and one in another encoding is refused", () => {
  ws.write("word.c", "WORD");
  ws.write("words.txt", '\ufeff-DWORD="é 2"\r\n');
  expect(cc("-E -P @words.txt word.c").stdout).toBe("é 2\n");
  for (const bytes of [Buffer.from("-DWORD=é", "latin1"), Buffer.from("-DWORD=1", "utf16le")]) {
    ws.write("words.txt", bytes);
    expect(cc("-E -P @words.txt word.c").stderr).toContain("words.txt: it is not UTF-8");
  }
});

test("-lsetjmp lets a program jump", () => {
  ws.write(
    "jump.c",
    "#include <setjmp.h>\njmp_buf at; int main(void) { if (!setjmp(at)) longjmp(at, 1); return 7; }",
  );
  build("jump.c -lsetjmp -o jump.wasm");
  expect(command("run", "jump.wasm")).toMatchObject({ status: 7, stderr: "" });
});

test.each([
  ["a syntax error", "src/bad.c", /src\/bad\.c:1:\d+: error/],
  ["an undefined symbol", "main.c", /main\.c: undefined symbol: number.*--allow-undefined/s],
  ["a program without main", "number.o", /undefined symbol: main.*-shared/],
  ["a missing source", "absent.c", /absent\.c/],
  ["-z deferred with nothing after it", "number.o -shared -z deferred", /-z deferred applies to/],
  ["an option that cannot work", "main.c -save-temps", /-save-temps/],
])("%s fails, and leaves the old output", (_, line, stderr) => {
  ws.write("src/bad.c", "int main(void) { return }");
  ws.write("old.wasm", "old");
  expect(cc(`${line} -o old.wasm`)).toMatchObject({ status: 1, stderr: expect.stringMatching(stderr) });
  expect([readFileSync(ws.path("old.wasm"), "utf8"), existsSync(ws.path("a.out"))]).toEqual(["old", false]);
});
