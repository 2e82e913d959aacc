// What build systems ask of the compiler, the linker and the tools beside them.
import { execFile } from "node:child_process";
import * as fs from "node:fs";
import { promisify } from "node:util";
import { beforeAll, describe, expect, test } from "vitest";
import { commandsIn } from "../support/cc.js";
import { ROOT, shell } from "../support/package.js";
import { CLI, cli } from "../support/process.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();
const { command, succeed, describe: info, neededBy } = commandsIn(ws);
const refusal = (text) => ({ status: 1, stderr: expect.stringContaining(text) });
const withEnv = (env, ...args) => cli(args, { cwd: ws.dir, env: { ...process.env, ...env } });

beforeAll(() => {
  ws.write("v.c", "int version(void) { return 7; }");
  ws.write("main.c", "int version(void); int main(void) { return version(); }");
  succeed("cc -c v.c main.c");
});

describe("a probe", () => {
  const probe = (names, flags = "-O0") => {
    const calls = names.map((name) => `char ${name}(void); int use_${name}(void) { return ${name}(); }`);
    ws.write("probe.c", `${calls.join("\n")}\nint main(void) { return 0; }`);
    return command(`cc -w ${flags} probe.c -o probe`);
  };

  test.each(["-O0", "-no-pie"])("finds what is there, whatever its type, with %s", (flags) => {
    expect(probe(["fseeko", "abort", "dlopen", "mmap", "system"], flags).status).toBe(0);
  });

  test("does not find what is not", () => {
    expect(probe(["fseeko", "fork"])).toMatchObject(refusal("undefined symbol: fork"));
  });

  test("does not excuse a real call of the wrong type", () => {
    ws.write("wrong.c", "int fseeko(int); int main(void) { return fseeko(1); }");
    expect(command("cc wrong.c")).toMatchObject(refusal("signature mismatch: fseeko"));
    ws.write("wrong.c", "int getchar(int); int main(void) { return getchar(1); }");
    expect(command("cc -lc wrong.c")).toMatchObject(refusal("signature mismatch: getchar"));
  });
});

test("a library is needed by its soname, also when it is deferred", () => {
  ws.write("build/.keep", "");
  ws.write("ship/.keep", "");
  succeed("cc -shared v.o -Wl,-soname,libv.so.1 -o build/libv.so.1.2.3");
  fs.symlinkSync("libv.so.1.2.3", ws.path("build/libv.so"));
  fs.copyFileSync(ws.path("build/libv.so"), ws.path("ship/libv.so.1"));
  succeed("cc main.o -Lbuild -lv build/libv.so.1.2.3 -o direct");
  succeed("cc main.o -Lbuild -z deferred -lv -o deferred");
  expect(neededBy("direct")).toEqual(["libv.so.1", "libc.so"]);
  for (const program of ["direct", "deferred"]) expect(command(`run -L ship ${program}`).status).toBe(7);
});

test("-l passes by a library of the machine's own", () => {
  ws.write("native/libw.so", "\x7fELF");
  ws.write("wasm/.keep", "");
  succeed("ar rc wasm/libw.a v.o");
  succeed("cc main.o -Lnative -Lwasm -lw");
});

test("ar, ranlib, nm, strip and -r work on objects, from the current directory", () => {
  succeed("cc -r v.o main.o -o both.o");
  succeed("ar rc libboth.a both.o");
  succeed("ranlib libboth.a");
  expect(command("nm libboth.a").stdout).toMatch(/both\.o:.* T version/s);
  succeed("ar rcT libthin.a both.o");
  succeed("cc libthin.a -o whole");
  succeed("strip whole -o stripped");
  expect(ws.bytes("stripped").length).toBeLessThan(ws.bytes("whole").length);
  expect(command("run stripped").status).toBe(7);
  expect(command("ar t absent.a")).toMatchObject(refusal("absent.a"));
});

describe("strip", () => {
  const options = { cwd: ws.dir, encoding: "buffer" };
  beforeAll(() => {
    succeed("cc main.o v.o -o named");
    succeed("strip named -o bare");
  });

  test("reads standard input for a file called -", () => {
    const { stdout } = cli(["strip", "-"], { ...options, input: Buffer.from(ws.bytes("named")) });
    expect(stdout).toEqual(Buffer.from(ws.bytes("bare")));
  });

  test("does not wait for standard input when - is only the output", async () => {
    const args = [CLI, "strip", "named", "-o", "-"];
    const { stdout } = await promisify(execFile)(process.execPath, args, { ...options, timeout: 30_000 });
    expect(stdout).toEqual(Buffer.from(ws.bytes("bare")));
  });
});

test("options for ELF that change nothing are accepted, from a linker's response file too", () => {
  ws.write(
    "flags",
    "--warn-common --start-group\r\n-z relro -z now --hash-style=gnu -rpath-link lib --end-group",
  );
  succeed(
    "cc -fcf-protection -march=native main.o v.o -Wl,@flags,-O1,--push-state,-Bstatic,-lm,--pop-state -o elf",
  );
  expect(neededBy("elf")).toEqual(["libc.so"]);
});

test.each([
  ["-Wl,-z,nodelete", "-z nodelete is not supported"],
  ["-Wl,-T,link.ld", "-T is not supported"],
  ["-Wl,--no-such-option", "--no-such-option"],
  ["-m64", "-m64 is not supported"],
  ["-Tscript.ld", "-Tscript.ld is not supported"],
])("%s is refused by name", (flag, text) => {
  expect(command(`cc -shared v.o ${flag}`)).toMatchObject(refusal(text));
});

test.each(["-Wl,", "-Rpass"])("%s with nothing joined to it leaves the next word alone", (flag) => {
  succeed(`cc ${flag} -E v.c -o bare.i`);
  expect(fs.readFileSync(ws.path("bare.i"), "utf8")).toContain("int version(void)");
});

test("a truncated input is named", () => {
  ws.write("cut.o", ws.bytes("v.o").subarray(0, 30));
  expect(command("cc -shared cut.o")).toMatchObject(refusal("cut.o: the file is corrupt or truncated"));
});

test("standard input is preprocessed, with a header whose name a macro makes", () => {
  ws.write("real dir/é.h", "int found;");
  fs.symlinkSync(ws.path("real dir"), ws.path("link"));
  const input = "#define TEXT(x) #x\n#include TEXT(é.h)\n";
  expect(cli(["cc", "-E", "-P", "-Ilink", "-"], { cwd: ws.dir, input }).stdout.trim()).toBe("int found;");
});

test("a source may be a pipe", async () => {
  expect(
    (await shell(`echo piped | "${ROOT}dist/bin/wasm32-wasip1-cc" -E -P -x c /dev/stdin`, ws.dir)).stdout,
  ).toBe("piped\n");
});

test("every file that -MD lists is on the disk", () => {
  ws.write("uses.c", "#include <stdatomic.h>\n#include <stdio.h>\n#include <dlfcn.h>\natomic_int count;");
  succeed("cc -c -MD -MT custom -MF uses.deps uses.c");
  const [target, ...files] = fs.readFileSync(ws.path("uses.deps"), "utf8").match(/(\\ |[^\s\\])+/g);
  expect(target).toBe("custom:");
  expect(files).toContainEqual(expect.stringMatching(/wasm32-wasip1.stdio\.h$/));
  expect(files.slice(1).filter((file) => !fs.existsSync(file.replaceAll("\\ ", " ")))).toEqual([]);
});

test("c++ takes a .c file for C++, and assembly is preprocessed", () => {
  expect(command("c++ -E -dM v.c").stdout).toContain("#define __cplusplus");
  ws.write(
    "code.S",
    "#define NAME seven\n.globl NAME\nNAME:\n.functype NAME () -> (i32)\ni32.const 7\nend_function\n",
  );
  succeed("cc -c code.S");
  expect(command("nm code.o").stdout).toContain("T seven");
});

test("a header is precompiled, and then used", () => {
  ws.write("common.h", "#define THREE 3");
  ws.write("three.c", "int three = THREE;");
  succeed("cc common.h");
  succeed("cc -c -include-pch common.h.gch three.c");
});

test("a large output is written", () => {
  ws.write("pool.c", "char pool[40 << 20]; int main(void) { return pool[sizeof pool - 1] + 3; }");
  succeed("cc pool.c -o pool");
  expect(command("run pool").status).toBe(3);
});

test.each(["-pie", "-no-pie"])(
  "with %s, portable code needs no flags and is told what WASI lacks",
  (flag) => {
    ws.write(
      "portable.c",
      `#include <errno.h>
     #include <setjmp.h>
     #include <signal.h>
     #include <stdio.h>
     #include <stdlib.h>
     #include <sys/wait.h>
     #include <time.h>
     #include <unistd.h>
     static sigjmp_buf back;
     static void leave(int number) { siglongjmp(back, number); }
     #define LACKS(failed) (errno = 0, (failed) && errno == ENOSYS)
     int main(void) {
       printf("%d%d%d%d", LACKS(system("ls") == -1), LACKS(!tmpfile()), LACKS(!popen("ls", "r")), LACKS(wait(0) < 0));
       printf(" %d %d", system(NULL), clock() >= 0);
       char name[] = "tempXXXXXX";
       printf(" %d", mkstemp(name) >= 0 && unlink(name) == 0);
       signal(SIGINT, leave);
       if (sigsetjmp(back, 1)) return 0;
       raise(SIGINT);
       return 1;
     }`,
    );
    succeed(`cc -w ${flag} portable.c -o portable`);
    expect(command("run --inherit portable")).toMatchObject({ status: 0, stdout: "1111 0 1 1" });
  },
);

test("a program needs only the shipped libraries that it uses", () => {
  ws.write("pid.c", "#include <unistd.h>\nint main(void) { return getpid(); }");
  succeed("cc pid.c -o pid");
  expect(neededBy("pid")).toEqual(["libwasi-emulated-getpid.so", "libc.so"]);
});

test("--rpath-inputs leads from the output to each library", () => {
  ws.write("tree/bin/.keep", "");
  succeed("cc -shared v.o -o tree/libtree.so");
  succeed("cc main.o tree/libtree.so -Wl,--rpath-inputs,-rpath,/opt/lib -o tree/bin/main");
  expect(info("tree/bin/main").runpath).toEqual(["$ORIGIN/..", "/opt/lib"]);
});

test("compilers that start at once unpack one whole set of headers, and leave nothing else", async () => {
  const env = { ...process.env, WASM_RTLD_CACHE: ws.path("cache"), TMPDIR: ws.path("tmp") };
  fs.mkdirSync(env.TMPDIR);
  ws.write("hello.c", "#include <stdio.h>\n#include <wctype.h>");
  const launcher = `${ROOT}dist/bin/wasm32-wasip1-gcc`;
  const compile = (output) =>
    promisify(execFile)(launcher, ["-c", "hello.c", "-o", output], { cwd: ws.dir, env });
  await Promise.all(["1.o", "2.o", "3.o"].map(compile));
  expect(fs.readdirSync(env.WASM_RTLD_CACHE)).toHaveLength(1);
  expect(fs.readdirSync(env.TMPDIR)).toEqual([]);
});

test.each([
  ["clang version 14.0.6", /must name LLVM's Clang \d+ to 22, but .* is "clang version 14\.0\.6"/],
  ["gcc (Debian 12.2.0) 12.2.0", /must name LLVM's Clang/],
  [null, /WASM_RTLD_CLANG: cannot run .*: no such file/],
])("WASM_RTLD_CLANG refuses %s", (banner, message) => {
  if (banner) fs.chmodSync(ws.write("other-cc", `#!/bin/sh\necho '${banner}'\n`), 0o755);
  const WASM_RTLD_CLANG = ws.path(banner ? "other-cc" : "absent-cc");
  expect(withEnv({ WASM_RTLD_CLANG }, "cc", "-c", "v.c")).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(message),
  });
});

test("a source may have its own stand-in for what wasi-libc lacks", () => {
  const source =
    "#include <unistd.h>\nstatic int getuid(void) { return 4; }\nint main(void) { return getuid(); }";
  expect(cli(["cc", ws.write("own.c", source), "-o", ws.path("own")])).toMatchObject({
    status: 0,
    stderr: "",
  });
  expect(cli(["run", ws.path("own")]).status).toBe(4);
});
