import { cpSync, readlinkSync } from "node:fs";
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
