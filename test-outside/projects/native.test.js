// Each version of Clang that WASM_RTLD_CLANG takes, from conda-forge. CLANG_PREFIXES may name a directory that has them.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { ROOT } from "../../test/support/package.js";
import { workspace } from "../../test/support/toolchain.js";
import { lacks, sh } from "./tools.js";

const PREFIXES = process.env.CLANG_PREFIXES ?? join(ROOT, ".cache");
const ws = workspace();

const PLUGIN = `
  #include <format>
  #include <stdexcept>
  extern "C" const char *attempt(int value) {
    static std::string text;
    try { throw std::runtime_error(std::format("caught {}", value)); }
    catch (const std::exception &error) { return (text = error.what()).c_str(); }
  }`;
const MAIN = `
  #include <setjmp.h>
  #include <stdatomic.h>
  #include <stdio.h>
  const char *attempt(int);
  static atomic_int version = __clang_major__;
  int main(void) {
    jmp_buf back;
    if (!setjmp(back)) longjmp(back, 1);
    puts(attempt(version));
  }`;

describe.skipIf(lacks("micromamba"))("a native Clang", () => {
  test.each([20, 21, 22])("of version %i builds C and C++ that run", async (version) => {
    const PREFIX = join(PREFIXES, `clang${version}`);
    const WASM_RTLD_CLANG = join(PREFIX, "bin/clang");
    if (!existsSync(WASM_RTLD_CLANG))
      await sh(`micromamba create -qy -p "$PREFIX" -c conda-forge clang=${version} lld=${version}`, ws.dir, {
        PREFIX,
      });
    ws.write("plugin.cpp", PLUGIN);
    ws.write("main.c", MAIN);
    // The machine's own headers must not come in through the environment.
    ws.write("host/stdio.h", "#error the host's header");
    const script = `
      wasm32-wasip1-c++ -std=c++20 -shared plugin.cpp -o libplugin.so
      wasm32-wasip1-cc main.c -L. -lplugin -o main
      $RUN -L . main`;
    expect(await sh(script, ws.dir, { WASM_RTLD_CLANG, CPATH: ws.path("host") })).toBe(`caught ${version}\n`);
  });
});
