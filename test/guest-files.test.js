// A guest's dlopen of the files that it sees through WASI.
import { symlinkSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { createLinker } from "wasm-rtld";
import { cli, failure, run } from "./support/process.js";
import { sandbox } from "./support/sandbox.js";
import { workspace } from "./support/toolchain.js";

const ws = workspace();

/** `load` gives "value path origin", or the error. As a program it takes `cd:DIR` and names. */
const LOADER = `
  #include <dlfcn.h>
  #include <stdio.h>
  #include <string.h>
  #include <unistd.h>
  const char *load(const char *name) {
    static char text[4096], origin[1024];
    void *handle = dlopen(name, RTLD_NOW);
    if (!handle) return dlerror();
    int (*value)(void) = dlsym(handle, "value");
    Dl_info info;
    dladdr(value, &info);
    dlinfo(handle, RTLD_DI_ORIGIN, origin);
    sprintf(text, "%d %s %s", value(), info.dli_fname, origin);
    return text;
  }`;
const MAIN = `
  int main(int count, char **words) {
    for (int i = 1; i < count; i++) {
      if (strncmp(words[i], "cd:", 3)) puts(load(words[i]));
      else if (chdir(words[i] + 3)) return 1;
    }
  }`;
const LOAD = { parameters: ["string"], result: "string" };

beforeAll(async () => {
  await ws.program("main.wasm", LOADER + MAIN);
  await ws.library("loader.so", LOADER, { libc: true });
  for (const [name, value] of Object.entries({ "mods/p.so": 10, "other/p.so": 20, "host/p.so": 30 }))
    await ws.library(name, `static int next = ${value}; int value(void) { return next++; }`);
  await ws.library("deps/libdep.so", "int dep(void) { return 40; }");
  await ws.library("mods/user.so", "int dep(void); int value(void) { return dep(); }", {
    needs: ["deps/libdep.so"],
    runpath: "$ORIGIN/../lib",
  });
});

const FILES = {
  "/mods/p.so": "mods/p.so",
  "/mods/user.so": "mods/user.so",
  "/other/p.so": "other/p.so",
  "/lib/libdep.so": "deps/libdep.so",
};
const memoryFiles = () => Object.fromEntries(Object.entries(FILES).map(([to, from]) => [to, ws.bytes(from)]));
const lines = (text) => text.trimEnd().split("\n");

async function withFs(words, env = {}, options = {}) {
  const settings = { args: ["main", ...words], env, fs: memoryFiles(), ...options };
  return lines((await run(ws, ws.path("main.wasm"), settings)).stdout());
}

function withDirectories(words, env = {}) {
  const grants = ["mods::/mods", "other::other/", "deps::/lib"].flatMap((grant) => ["--dir", grant]);
  const variables = Object.entries(env).flatMap((pair) => ["--env", pair.join("=")]);
  return lines(cli(["run", ...grants, ...variables, "main.wasm", ...words], { cwd: ws.dir }).stdout);
}

describe.each([
  ["fs", withFs],
  ["--dir", withDirectories],
])("with %s", (_, load) => {
  test("a file is one object under all of its names, and is known by the guest's path", async () => {
    expect(await load(["/mods/p.so", "mods//./p.so", "/mods/p.so"])).toEqual([
      "10 /mods/p.so /mods",
      "11 /mods/p.so /mods",
      "12 /mods/p.so /mods",
    ]);
  });

  test("a relative name follows the guest's current directory", async () => {
    expect(await load(["cd:/mods", "./p.so", "cd:/other", "./p.so"])).toEqual([
      "10 /mods/p.so /mods",
      "20 /other/p.so /other",
    ]);
  });

  test("$ORIGIN and LD_LIBRARY_PATH are in the guest's paths", async () => {
    expect(await load(["/mods/user.so", "p.so"], { LD_LIBRARY_PATH: "/none:/other" })).toEqual([
      "40 /mods/user.so /mods",
      "20 /other/p.so /other",
    ]);
  });

  test("the host's files are still found, and a failure names both places", async () => {
    expect(await load([ws.path("host/p.so"), "/mods/none.so"])).toEqual([
      `30 ${ws.path("host/p.so")} ${ws.path("host")}`,
      expect.stringMatching(/^\/mods\/none\.so .*: not found$/),
      "  tried /mods/none.so (the guest's files): no such file",
      "  tried /mods/none.so: no such file",
    ]);
  });
});

test("of two files with one name the guest gets its own, unless that is no object", async () => {
  const path = ws.path("host/p.so");
  const valueWith = async (contents) =>
    (await withFs([path], {}, { preload: [path], fs: { [path]: contents } }))[0].split(" ")[0];
  expect(await valueWith(ws.bytes("mods/p.so"))).toBe("10");
  expect(await valueWith("text")).toBe("30");
});

test("under --dir, an object that the host has loaded is the same one, by the guest's path", () => {
  symlinkSync("p.so", ws.path("mods/link.so"));
  const args = [
    "--dir",
    "mods::/m",
    "--preload",
    "mods/p.so",
    "main.wasm",
    "/m/link.so",
    ws.path("mods/p.so"),
  ];
  expect(lines(cli(["run", ...args], { cwd: ws.dir }).stdout)).toEqual(["10 /m/p.so /m", "11 /m/p.so /m"]);
});

test("--inherit starts the guest in the host's current directory, with its environment", () => {
  ws.write("native/libc.so", "\x7fELF");
  const options = { cwd: ws.path("mods"), env: { ...process.env, LD_LIBRARY_PATH: "../native:../other" } };
  const { stdout } = cli(["run", "--inherit", "../main.wasm", "./p.so", "p.so"], options);
  expect(lines(stdout)).toEqual([
    `10 ${ws.path("mods/p.so")} ${ws.path("mods")}`,
    `20 ${ws.path("other/p.so")} ${ws.path("other")}`,
  ]);
});

test("the host's dlopen does not see the guest's files", async () => {
  const linker = await createLinker({ fs: memoryFiles() });
  expect((await failure(linker.dlopen("/mods/p.so"))).code).toBe("NOT_FOUND");
});

test("a later thread sees them", async () => {
  const linker = await createLinker({ fs: memoryFiles(), threads: true });
  const handle = await linker.dlopen(ws.path("loader.so"));
  const load = await (await linker.spawnThread()).dlsym(handle, "load", LOAD);
  expect(await load("/mods/user.so")).toBe("40 /mods/user.so /mods");
  linker[Symbol.dispose]();
});

describe("in confinement", () => {
  async function loadInSandbox(name, options) {
    const box = await sandbox({ fs: memoryFiles(), ...options });
    return (await box.dlsym(await box.dlopen(ws.path("loader.so")), "load", LOAD))(name);
  }

  test("they are off unless allowGuestFiles is set", async () => {
    expect(await loadInSandbox("/mods/p.so")).toMatch(/not allowed/);
    expect((await withFs(["/mods/p.so"], {}, { allow: [] }))[0]).toMatch(/not allowed/);
    expect(await loadInSandbox("/mods/user.so", { allowGuestFiles: true })).toBe("40 /mods/user.so /mods");
    expect((await failure(createLinker({ allowGuestFiles: "no" }))).code).toBe("BAD_ARGUMENT");
  });

  test("limits and integrity hold for them", async () => {
    const integrity = { "p.so": `sha256-${"A".repeat(43)}=`, "loader.so": "unchecked" };
    expect(await loadInSandbox("/mods/p.so", { allowGuestFiles: true, integrity })).toMatch(
      /integrity check/,
    );
    const options = {
      allowGuestFiles: true,
      fs: { "/big.so": new Uint8Array(3e6) },
      limits: { fileSize: 2e6 },
    };
    expect(await loadInSandbox("/big.so", options)).toMatch(/raise limits.fileSize/);
  });
});
