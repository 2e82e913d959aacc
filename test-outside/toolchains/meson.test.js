import { cpSync, readlinkSync } from "node:fs";
import { expect, test } from "vitest";
import { commandsIn } from "../../test/support/cc.js";
import { ROOT } from "../../test/support/package.js";
import { workspace } from "../../test/support/toolchain.js";
import { projectWith } from "./support.js";

const PROJECT = `
project('shapes', 'c', 'cpp')
cc = meson.get_compiler('c')
assert(cc.has_function('mkstemp', prefix: '#include <stdlib.h>'))
assert(not cc.has_function('flock', prefix: '#include <sys/file.h>'), 'a stub counts as missing')
assert(cc.run('int main(void) { return sizeof(long); }').returncode() == 4)
assert(not dependency('zlib', required: false).found(), 'the packages of the machine are hidden')

square = static_library('square', 'square.c')
shapes = shared_library('shapes', 'shapes.c', link_with: square, version: '1.2.3', install: true,
  dependencies: cc.find_library('m'), link_args: '-Wl,--version-script=' + meson.current_source_dir() / 'shapes.map')
ring = shared_module('ring', 'ring.cpp', link_with: shapes, name_prefix: '', install: true)
measure = executable('measure', 'measure.c', link_with: shapes, install: true,
  dependencies: [dependency('dl'), dependency('threads')], link_args: '-Wl,-rpath,$ORIGIN/../lib')
test('ring', measure, args: ring, timeout: 300)
`;

test("Meson probes, builds, tests, rebuilds and installs with the cross file", async () => {
  const ws = workspace();
  const sh = projectWith(ws, "meson", "meson=1.12.0", "ninja");
  cpSync(`${ROOT}examples/cmake`, ws.path("my project"), { recursive: true });
  ws.write("my project/meson.build", PROJECT);

  await sh(
    'meson setup --cross-file node_modules/wasm-rtld/meson.cross --prefix "$PWD/out" build "my project"',
  );
  expect(await sh("meson test -C build --verbose")).toContain("circle 12.57, plugin 9.42");
  expect(readlinkSync(ws.path("build/libshapes.so.1"))).toBe("libshapes.so.1.2.3");
  expect(commandsIn(ws).symbolsOf("build/libshapes.so")).toEqual(["shapes_circle"]);

  const rebuilt = await sh('touch "my project/shapes.h"; meson compile -C build');
  expect(rebuilt.match(/\w+(?=\.c(pp)?\.o)/g).sort()).toEqual(["measure", "ring", "shapes"]);

  await sh("meson install -C build --strip; rm -r build; mv out moved");
  expect(await sh("wasm-rtld run moved/bin/measure moved/lib/ring.so")).toBe("circle 12.57, plugin 9.42\n");
});
