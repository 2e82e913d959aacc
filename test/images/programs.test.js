// `wasm-rtld dump`, `run` and `info` of an image, and `dldump`.
import { readdirSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { createLinker, RTLD_DEFAULT } from "wasm-rtld";
import { commandsIn } from "../support/cc.js";
import { sink } from "../support/process.js";
import { sandbox } from "../support/sandbox.js";
import { workspace } from "../support/toolchain.js";
import { signature } from "./support.js";

const ws = workspace();
const { command, succeed } = commandsIn(ws);

const PROGRAM = `
  #include <dlfcn.h>
  #include <stdio.h>
  #include <stdlib.h>
  #include <unistd.h>
  static int starts, warmth;
  static void fini(void) { printf("fini"); }
  __attribute__((constructor)) static void init(void) { puts("init"); atexit(fini); }
  void warm_up(void) { warmth += 10; }
  int change(void) { return setenv("OWN", "guest", 1); }
  void show(void) { printf("%s %s %s %s; ", getenv("KEPT"), getenv("OWN"), getenv("SET"), getenv("NEW")); }
  int fail(void) { return 3; }
  int dump_to(const char *in, const char *path, int flags) { return dldump(in, path, flags); }
  int main(int argc, char **argv) {
    printf("start %d, warmth %d, %s; ", ++starts, warmth, argv[argc - 1]);
    if (starts == 1 && argc == 3 && (chdir(argv[1]) || dldump(NULL, argv[2], RTLD_MEMORY))) printf("%s; ", dlerror());
    return starts + 4;
  }`;

beforeAll(() => {
  ws.write("program.c", PROGRAM);
  succeed("cc -c program.c -o program.o");
  succeed("cc program.o -o shared.wasm");
  succeed("cc -static program.o -o static.wasm");
}, 120_000);

describe.each(["shared", "static"])("a %s program", (name) => {
  test("`dump` initialises it and calls a function, and `run` starts the image at main", () => {
    expect(command(`dump ${name}.wasm -o ${name}.image --call warm_up`)).toMatchObject({
      status: 0,
      stdout: "init\n",
      stderr: "",
    });
    expect(command(`run ${name}.image word`)).toMatchObject({
      status: 5,
      stdout: "start 1, warmth 10, word; fini",
      stderr: "",
    });
  });

  test("`env` is set over the environment that the image has", async () => {
    succeed(`dump --env KEPT=1 --env OWN=2 --env SET=3 ${name}.wasm -o env.image --call change`);
    const [stdout, action] = [sink(), signature("void")];
    const env = { OWN: "2", SET: "new", NEW: "4" };
    const linker = await createLinker({ image: ws.path("env.image"), env, stdout });
    expect(linker.dlerror()).toBe(null);
    linker.dlsym(RTLD_DEFAULT, "show", action)();
    // The core collects its garbage meanwhile, and must keep the image's variables.
    for (let round = 0; round < 2000; round++) linker.dlsym(RTLD_DEFAULT, "x".repeat(1000));
    const other = await createLinker({ image: await linker.dump(), env: { OWN: "5" }, stdout });
    other.dlsym(RTLD_DEFAULT, "show", action)();
    expect(other.dlsym(RTLD_DEFAULT, "change", signature("i32"))()).toBe(0);
    other.dlsym(RTLD_DEFAULT, "show", action)();
    other.dispose();
    expect(stdout.text()).toBe("1 guest new 4; 1 5 new 4; 1 guest new 4; fini");
  });

  test("`dldump` writes an image that keeps its data and starts again at main", async () => {
    const stdout = sink();
    const options = {
      program: ws.path(`${name}.wasm`),
      args: ["p", "/d", "a.image"],
      fs: { "/d/a.image": "old" },
    };
    const linker = await createLinker({ ...options, stdout });
    expect(await linker.run()).toBe(5);
    expect(linker.fs.readdir("/d")).toEqual(["a.image"]);
    const other = await createLinker({ image: linker.fs.readFile("/d/a.image"), args: ["again"], stdout });
    expect(await other.run()).toBe(6);
    expect(stdout.text()).toBe("init\nstart 1, warmth 0, a.image; finistart 2, warmth 0, again; fini");
  });
});

test("`run` lets a program dump itself into a directory", () => {
  ws.write("out/keep", "");
  expect(command("run --dir out::/out shared.wasm /out self.image").status).toBe(5);
  expect(command("run out/self.image word")).toMatchObject({
    status: 6,
    stdout: "start 2, warmth 0, word; fini",
  });
  expect(readdirSync(ws.path("out"))).toEqual(["keep", "self.image"]);
});

test("`info` shows what an image holds, and finds damage", () => {
  const { kind, version, objects } = JSON.parse(command("info --json shared.image").stdout);
  expect({ kind, version }).toEqual({ kind: "image", version: 1 });
  expect(objects.map(({ path }) => path.replace(/.*\//, ""))).toEqual(["shared.wasm", "libc.so"]);
  expect(command("info shared.image").stdout).toMatch(
    /image \(version 1\).*Objects \(2\).*shared\.wasm +program/s,
  );
  const bytes = ws.bytes("shared.image");
  ws.write("bad.image", bytes.with(-1, bytes.at(-1) ^ 1));
  expect(command("info bad.image")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("wrong checksum"),
  });
});

test("`dump` leaves the old file if the function fails", () => {
  ws.write("kept.image", "old");
  const { status, stderr } = command("dump shared.wasm -o kept.image --call fail");
  expect(status).not.toBe(0);
  expect(stderr).toContain("fail returned 3");
  expect(ws.bytes("kept.image")).toHaveLength(3);
});

test("a `dldump` that fails says why, and leaves the old file and nothing else", async () => {
  ws.write("small/a.image", "old");
  const mounts = { "/small": { directory: ws.path("small"), quota: 10_000 } };
  const box = await sandbox({ program: ws.path("shared.wasm"), mounts, fs: {}, worker: false });
  const { dump_to, dlerror } = await box.bind(RTLD_DEFAULT, {
    dump_to: signature("i32", "string", "string", "i32"),
    dlerror: signature("string"),
  });
  const RTLD_MEMORY = 0x1000;
  const failures = [
    [["libc.so", "/a", RTLD_MEMORY], "must be NULL"],
    [[null, "/a", 0], "RTLD_MEMORY"],
    [[null, null, RTLD_MEMORY], "path is null"],
    [[null, "/none/a", RTLD_MEMORY], "cannot write /none/a"],
    [[null, "/small/a.image", RTLD_MEMORY], "cannot write /small/a.image"],
  ];
  for (const [args, reason] of failures) {
    expect(await dump_to(...args)).toBe(-1);
    expect(await dlerror()).toContain(reason);
  }
  expect(readdirSync(ws.path("small"))).toEqual(["a.image"]);
  expect(ws.bytes("small/a.image")).toHaveLength(3);
  expect(await dump_to(null, "/a", RTLD_MEMORY)).toBe(0);
});
