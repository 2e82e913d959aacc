// An option of gcc's gives gcc's result, or is refused by name.
import { beforeAll, expect, test } from "vitest";
import { commandsIn } from "../support/cc.js";
import { cli } from "../support/process.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();
const { command, succeed, neededBy } = commandsIn(ws);

beforeAll(() => ws.write("main.c", "#include <stdio.h>\nint main(void) { return 0; }"));

test.each(["wasm32-wasi", "wasm32-unknown-wasi"])("--target=%s has the headers", (target) => {
  succeed(`cc --target=${target} -fsyntax-only main.c`);
});

test.each([
  ["--target=wasm32-wasip2"],
  ["--target=x86_64-linux-gnu"],
  ["-fsanitize=undefined,address -fsanitize-trap=all", "-fsanitize=address"],
  ["-fsanitize=undefined -nostdlib", "-fsanitize=undefined"],
  ["-fsanitize=undefined -fsanitize-minimal-runtime", "-fsanitize-minimal-runtime"],
  ["--coverage"],
  ["-fprofile-instr-generate"],
  ["-pg"],
  ["-fopenmp"],
  ["-fnon-call-exceptions"],
  ["-specs=hardened"],
  ["-no-pie -mllvm -wasm-use-legacy-eh=false", "-mllvm -wasm-use-legacy-eh=false with -no-pie or -static"],
  ["-Wl,--disable-new-dtags,-rpath,lib", "--disable-new-dtags"],
  ["-Wl,--default-symver", "--default-symver"],
])("%s is refused by name", (flags, name = flags) => {
  expect(command(`cc ${flags} main.c`)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining(`${name} is not supported`),
  });
});

test("objects with the older and the newer exception instructions are not linked together", () => {
  ws.write(
    "jump.c",
    "#include <setjmp.h>\nvoid work(void); void NAME(jmp_buf at) { if (!setjmp(at)) work(); }",
  );
  succeed("cc -c -DNAME=newer -mllvm -wasm-use-legacy-eh=false jump.c");
  expect(command("cc -shared -DNAME=older jump.c jump.o").stderr).toContain(
    "-wasm-use-legacy-eh=false for only some",
  );
});

test("a sanitizer that needs no library traps", () => {
  ws.write("add.c", "int main(int count, char **words) { return count + __INT_MAX__; }");
  succeed("cc -fsanitize=address,undefined -fno-sanitize=address -fsanitize-trap=undefined add.c -o add");
  expect(command("run add").status).toBe(134);
});

test("CPATH and C_INCLUDE_PATH are searched, after -I", () => {
  for (const [path, text] of Object.entries({
    "i/a.h": 1,
    "path/a.h": 0,
    "path/b.h": 2,
    "c/b.h": 0,
    "c/c.h": 3,
  }))
    ws.write(path, `${text}`);
  const input = "#include <a.h>\n#include <b.h>\n#include <c.h>\n";
  const env = { ...process.env, CPATH: "path", C_INCLUDE_PATH: "c" };
  expect(cli(["cc", "-E", "-P", "-Ii", "-"], { cwd: ws.dir, env, input }).stdout.match(/\d/g).join("")).toBe(
    "123",
  );
});

test("--as-needed leaves out a library that nothing uses", async () => {
  await ws.library("libused.so", "int indirect(void); int used(void) { return indirect(); }");
  await ws.library("libindirect.so", "int indirect(void) { return 0; }");
  await ws.library("libidle.so", "int idle;");
  await ws.library("libkept.so", "int kept;");
  ws.write("user.c", "int used(void); int main(void) { return used(); }");
  succeed(
    "cc user.c -L. -Wl,--push-state,--as-needed -lused -lidle -lindirect -Wl,--pop-state -lkept -o user",
  );
  expect(neededBy("user")).toEqual(["libused.so", "libindirect.so", "libkept.so", "libc.so"]);
});

test.each(["-O0 -g", "-O2"])("with -fexceptions %s, C's cleanups run as an exception passes", (flags) => {
  ws.write(
    "guarded.c",
    `#include <stdio.h>
     static void leave(int *value) { printf("%d ", *value); }
     void guarded(void (*work)(int), int how) {
       int outer __attribute__((cleanup(leave))) = 1;
       work(0);
       int inner __attribute__((cleanup(leave))) = 2;
       work(how);
       printf("end ");
     }`,
  );
  ws.write(
    "thrower.cpp",
    `extern "C" int printf(const char *, ...);
     extern "C" void guarded(void (*)(int), int);
     int main() {
       for (int how : (int[]){0, 7})
         try { guarded([](int how) { if (how) throw how; }, how); } catch (int thrown) { printf("caught %d", thrown); }
     }`,
  );
  succeed(`cc -fexceptions ${flags} guarded.c thrower.cpp -o guarded`);
  expect(command("run guarded")).toMatchObject({ status: 0, stdout: "end 2 1 2 1 caught 7" });
});
