import { chmodSync, cpSync, readlinkSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { commandsIn } from "../../test/support/cc.js";
import { ROOT } from "../../test/support/package.js";
import { workspace } from "../../test/support/toolchain.js";
import { lacks, sh } from "./tools.js";

const CONFIGURE = 'cmake --toolchain "$PACKAGE/toolchain.cmake" -B build';

describe.skipIf(lacks("cmake", "make", "ninja"))("CMake", () => {
  test.each(["Unix Makefiles", "Ninja"])(
    "builds, tests, rebuilds and installs with %s",
    async (GENERATOR) => {
      const ws = workspace();
      const { describe: info, symbolsOf } = commandsIn(ws);
      cpSync(`${ROOT}examples/cmake`, ws.path("my project"), { recursive: true });
      const inTree = (script) => sh(script, ws.dir, { GENERATOR });

      await inTree(`${CONFIGURE} -S "my project" -G "$GENERATOR"; cmake --build build`);
      expect(await inTree("ctest --test-dir build")).toContain("100% tests passed");
      expect(readlinkSync(ws.path("build/lib/libshapes.so.1"))).toBe("libshapes.so.1.2.3");
      expect(symbolsOf("build/lib/libshapes.so")).toEqual(["shapes_circle"]);

      expect(await inTree("cmake --build build")).not.toContain("Building");
      const rebuilt = await inTree('touch "my project/shapes.h"; cmake --build build');
      expect(rebuilt.match(/\w+(?=\.c(pp)?\.o)/g).sort()).toEqual(["measure", "ring", "shapes"]);

      await inTree(
        "cmake --build build; cmake --install build --prefix out --strip; rm -r build; mv out moved",
      );
      expect(await inTree("$RUN moved/bin/measure moved/lib/ring.so")).toBe("circle 12.57, plugin 9.42\n");
      expect(info("moved/bin/measure").runpath.filter((entry) => !entry.startsWith("$ORIGIN"))).toEqual([]);
    },
  );

  test("gives threads, installs with the usual runpath settings, and hides the machine's packages", async () => {
    const ws = workspace();
    ws.write(
      "project/CMakeLists.txt",
      `cmake_minimum_required(VERSION 3.21)
       project(usual C)
       set(CMAKE_BUILD_WITH_INSTALL_RPATH FALSE)
       set(CMAKE_INSTALL_RPATH "$ORIGIN/../lib")
       find_package(Threads REQUIRED)
       message(STATUS "pkg-config looks in $ENV{PKG_CONFIG_LIBDIR}")
       add_subdirectory(src)`,
    );
    ws.write(
      "project/src/CMakeLists.txt",
      `add_library(start SHARED start.c)
       add_executable(main main.c)
       target_link_libraries(main start Threads::Threads)
       install(TARGETS start main)`,
    );
    ws.write("project/src/start.c", "void *start(void *text) { return (char *)text + 1; }");
    ws.write(
      "project/src/main.c",
      `#include <pthread.h>
       #include <signal.h>
       #include <stdio.h>
       void *start(void *);
       int main(void) {
         sigaction(SIGINT, &(struct sigaction){ .sa_handler = SIG_IGN, .sa_flags = SA_RESTART }, 0);
         pthread_t thread;
         void *result;
         return pthread_create(&thread, 0, start, "xjoined") || pthread_join(thread, &result) || puts(result) < 0;
       }`,
    );
    const log = await sh(`${CONFIGURE} -S project -G Ninja -DCMAKE_INSTALL_PREFIX="$PWD/out"`, ws.dir);
    expect(log).toContain(`pkg-config looks in ${ws.path("out/lib/pkgconfig")}`);
    await sh("cmake --build build; cmake --install build", ws.dir);
    expect(await sh("$RUN build/src/main; rm -r build; $RUN out/bin/main", ws.dir)).toBe("joined\njoined\n");
  });

  test("finds programs on PATH but no packages beside them, and does not optimise a Debug build", async () => {
    const ws = workspace();
    for (const prefix of ["native", "wasm"])
      ws.write(`${prefix}/lib/cmake/${prefix}/${prefix}Config.cmake`, "");
    chmodSync(ws.write("native/bin/generator", "#!/bin/sh"), 0o755);
    ws.write("project/plain.c", "#ifdef __OPTIMIZE__\n#error optimised\n#endif");
    ws.write(
      "project/CMakeLists.txt",
      `cmake_minimum_required(VERSION 3.21)
       project(apart C)
       find_package(native QUIET)
       find_package(wasm QUIET)
       find_program(GENERATOR generator REQUIRED)
       message(STATUS "native \${native_FOUND}, wasm \${wasm_FOUND}")
       add_library(plain STATIC plain.c)`,
    );
    const options = '-S project -DCMAKE_BUILD_TYPE=Debug -DCMAKE_PREFIX_PATH="$PWD/wasm"';
    const log = await sh(`PATH="$PWD/native/bin:$PATH" ${CONFIGURE} ${options}; cmake --build build`, ws.dir);
    expect(log).toContain("native 0, wasm 1");
  });

  test("gets true answers from its probes, and runs tests however they are named", async () => {
    const ws = workspace();
    const log = await sh(`${CONFIGURE} -S "$PACKAGE/test-outside/projects/probes"`, ws.dir);
    const answers = [...log.matchAll(/answer ((YES|NO)_\w+) (\w+)/g)];
    expect(answers).toHaveLength(20);
    expect(answers.filter(([, , wanted, given]) => wanted !== given).map(([, name]) => name)).toEqual([]);
    expect(log).toContain("pointer 4");
    expect(await sh("cmake --build build; ctest --test-dir build", ws.dir)).toContain(
      "0 tests failed out of 4",
    );
  });
});
