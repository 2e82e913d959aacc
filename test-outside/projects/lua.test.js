import { beforeAll, describe, expect, test } from "vitest";
import { run } from "../../test/support/process.js";
import { workspace } from "../../test/support/toolchain.js";
import { buildLpeg, buildLua } from "./builds.js";
import { lacks, sh } from "./tools.js";

const ws = workspace();
const lua = (SCRIPT) =>
  sh('$RUN --dir lpeg::/usr/local/lib/lua/5.4 lua/src/lua -e "$SCRIPT"', ws.dir, { SCRIPT });

describe.skipIf(lacks("apt-get", "make"))("Lua and LPeg, by their makefiles", () => {
  beforeAll(async () => buildLpeg(ws.path("lpeg"), await buildLua(ws.path("lua"))));

  test("LPeg passes its own tests", async () => {
    expect(await sh("$RUN --dir . ../lua/src/lua test.lua", ws.path("lpeg"))).toMatch(/\nOK\n$/);
  });

  test("they pass under --check-heap too, and LPeg leaves nothing when Lua closes it", async () => {
    const output = await sh("$RUN --check-heap --dir . ../lua/src/lua test.lua 2>&1", ws.path("lpeg"));
    expect(output).toMatch(/\nOK\n$/);
  });

  test("errors cross the module in both directions, again and again", async () => {
    const script = `
      local lpeg = require "lpeg"
      local throws = lpeg.P"a" / function() error("from Lua", 0) end
      for _ = 1, 10000 do pcall(lpeg.match, throws, "a") end
      print(pcall(lpeg.match, throws, "a"))
      print(pcall(lpeg.R, "abc"))`;
    expect(await lua(script)).toMatch(/^false\tfrom Lua\nfalse\t.*range must have two characters.*\n$/);
  });

  test("what WASI lacks is an error that Lua can read", async () => {
    expect(await lua('print(os.execute("ls"))')).toBe("nil\tFunction not implemented\t52\n");
  });

  test("a module is found in fs", async () => {
    const args = ["lua", "-e", 'print(require("lpeg").match(require("lpeg").P"ab", "abc"))'];
    const { stdout } = await run(ws, ws.path("lua/src/lua"), {
      args,
      fs: { "/lpeg.so": ws.bytes("lpeg/lpeg.so") },
    });
    expect(stdout()).toBe("3\n");
  });
});
