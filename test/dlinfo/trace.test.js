import { beforeAll, expect, test, vi } from "vitest";
import { RTLD_DI_LINKMAP, RTLD_GLOBAL, RTLD_LAZY, RTLD_SELF } from "wasm-rtld";
import { call, cli, start } from "../support/process.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();
const [top, leaf] = [ws.path("libtop.so"), ws.path("libleaf.so")];
const LOADER = "int leaf(void); int top(void) { return leaf(); }";

beforeAll(async () => {
  await ws.library("libleaf.so", "int leaf(void) { return 1; }");
  await ws.library("libtop.so", LOADER, { needs: ["libleaf.so"] });
});

async function cycle(options) {
  const { linker, stderr } = await start(ws, options);
  linker.dlclose(await linker.dlopen("libtop.so"));
  return stderr()
    .replace(/0x[0-9a-f]+/g, "ADDRESS")
    .split("\n")
    .slice(0, -1);
}

const LINES = [
  ["libs", `search libtop.so: trying ${top} (library path)`],
  ["libs", `search libleaf.so: trying ${leaf} (library path)`],
  ["bindings", `bind ${top}: leaf to ${leaf}`],
  ["files", `load ${top} at ADDRESS`],
  ["files", `load ${leaf} at ADDRESS`],
  ["init", `init ${leaf}`],
  ["init", `init ${top}`],
  ["init", `fini ${top}`],
  ["init", `fini ${leaf}`],
  ["files", `unload ${top}`],
  ["files", `unload ${leaf}`],
];

test.each(["libs", "files", "bindings", "init", "init,libs", "all", "", "nolibs,small"])(
  "LD_DEBUG=%s prints just its own events",
  async (LD_DEBUG) => {
    const wanted = LINES.filter(([token]) => LD_DEBUG === "all" || LD_DEBUG.split(",").includes(token));
    expect(await cycle({ env: { LD_DEBUG } })).toEqual(wanted.map(([, line]) => `rtld: ${line}`));
  },
);

test("the trace callback gets every event, whatever LD_DEBUG prints", async () => {
  const events = [];
  expect(await cycle({ env: { LD_DEBUG: "bindings" }, trace: (event) => events.push(event) })).toHaveLength(
    1,
  );
  const lines = events.map(({ type, message }) => `${type} ${message.replace(/0x\w+/, "ADDRESS")}`);
  expect(lines).toEqual(LINES.map(([, line]) => line));
  expect(events.slice(1, 4).map(({ object }) => object)).toEqual(["libleaf.so", top, top]);
});

test("a lazy call is traced when it binds", async () => {
  await ws.library("liblazy.so", LOADER);
  const bound = [];
  const { linker } = await start(ws, {
    trace: ({ type, message }) => type === "bind" && bound.push(message),
  });
  const lazy = await linker.dlopen("liblazy.so", RTLD_LAZY);
  await linker.dlopen("libleaf.so", RTLD_GLOBAL);
  expect(bound).toEqual([]);
  call(linker, lazy, "top");
  expect(bound).toEqual([`${ws.path("liblazy.so")}: leaf to ${leaf}`]);
});

test("a callback may use the linker, and one that throws does not disturb the load", async () => {
  const report = vi.spyOn(console, "error").mockImplementation(() => {});
  const loaded = [];
  const { linker } = await start(ws, {
    trace({ type }) {
      if (type === "bind") throw new Error("from the callback");
      if (type === "init") loaded.push(linker.dlinfo(RTLD_SELF, RTLD_DI_LINKMAP).next.name);
    },
  });
  expect(call(linker, await linker.dlopen("libtop.so"), "top")).toBe(1);
  expect(loaded).toEqual([top, top]);
  expect(report).toHaveBeenCalledOnce();
  report.mockRestore();
});

test("a name cannot forge a line or drive the terminal", async () => {
  const { linker, stderr } = await start(ws, { env: { LD_DEBUG: "libs" } });
  await linker.dlopen("./a\nrtld: \x1b[2J\x9b").catch(() => {});
  expect(stderr()).toMatch(/^rtld: search \.\/a\\x0artld: \\x1b\[2J\\x9b[ -~]*\n$/);
});

test("`run` takes LD_DEBUG from --debug, never from its own environment", async () => {
  const program = await ws.program("quiet.wasm", "void _start(void) {}", { libc: false });
  const env = { ...process.env, LD_DEBUG: "init" };
  expect(cli(["run", program], { env }).stderr).not.toContain("rtld:");
  expect(cli(["run", "--debug", "init", program]).stderr).toBe(`rtld: init ${program}\n`);
});
