import { beforeAll, describe, expect, test } from "vitest";
import { createSandbox, hostFunction, RTLD_DI_LINKMAP, RTLD_DI_ORIGIN } from "wasm-rtld";
import { failure, INT, sink } from "./support/process.js";
import { sandbox as plainSandbox } from "./support/sandbox.js";
import { workspace } from "./support/toolchain.js";

const ws = workspace();

beforeAll(() =>
  ws.library(
    "plugin.so",
    `int value = 41;
     int answer(void) { return value + 1; }
     int spin(void) { for (;;); }
     int crash(void) { __builtin_trap(); }
     const char *upper(char *text) { for (char *c = text; *c; c++) *c &= ~32; return text; }
     void fill(char *bytes, int n) { while (n--) bytes[n] = n; }
     int scribble(void) { __builtin_memset((void *)1, 0xa5, __builtin_wasm_memory_size(0) * 65536 - 1); return 1; }
     int hoard(void) { while (__builtin_wasm_memory_grow(0, 1) != -1); return __builtin_wasm_memory_size(0); }`,
  ),
);

const sandbox = (options) => plainSandbox({ libraryPath: [ws.dir], ...options });

async function withPlugin(options, name = "plugin.so") {
  const box = await sandbox(options);
  const handle = await box.dlopen(name);
  return { box, handle, call: async (symbol) => (await box.dlsym(handle, symbol, INT))() };
}

test("a sandbox has the linker's methods, as promises", async () => {
  const { box, handle, call } = await withPlugin();
  const { upper, fill, absent } = await box.bind(handle, {
    upper: { parameters: ["string"], result: "string" },
    fill: { parameters: ["buffer", "i32"], result: "void" },
    absent: { ...INT, optional: true },
  });
  const bytes = Buffer.from([9, 9, 9, 9]);
  await fill(bytes.subarray(1), 3);
  expect([await upper("abc"), [...bytes], absent]).toEqual(["ABC", [9, 0, 1, 2], null]);
  expect((await box.dlinfo(handle, RTLD_DI_LINKMAP)).prev.next.name).toBe(ws.path("plugin.so"));
  expect((await box.dladdr(await box.dlsym(handle, "value"))).sname).toBe("value");
  await expect(call("crash")).rejects.toThrow(WebAssembly.RuntimeError);
  expect((await failure(upper(() => {}))).code).toBe("BAD_ARGUMENT");
  await box.dlclose(handle);
  expect((await failure(upper("a"))).code).toBe("BAD_HANDLE");
  expect(await box.dlerror()).toContain("has been unloaded");
});

test("a program gets its arguments, input and files, and nothing of the host's", async () => {
  const program = await ws.program(
    "looks.wasm",
    `#include <stdio.h>
     #include <stdlib.h>
     extern char **environ;
     int main(int argc, char **argv) {
       char line[20] = "none";
       fgets(line, sizeof line, stdin);
       FILE *out = fopen("/out", "w");
       if (out) fputs(line, out), fclose(out);
       printf("%s %s %d %d\\n", line, getenv("PATH") ? "path" : environ[0] ? environ[0] : "empty", !!out, !!fopen(argv[1], "r"));
       return argc;
     }`,
  );
  const [bare, granted] = [sink(), sink()];
  const args = ["looks", program];
  expect(await (await sandbox({ program, args, stdout: bare })).run()).toBe(2);
  const box = await sandbox({
    program,
    args,
    stdout: granted,
    stdin: () => Buffer.from("in\n"),
    env: { A: "b" },
    fs: {},
  });
  await box.run();
  expect([bare.text(), granted.text()]).toEqual(["none empty 0 0\n", "in\n A=b 1 0\n"]);
  expect(Buffer.from(await box.readFile("/out")).toString()).toBe("in\n");
});

test("host functions are callable from inside, with strings, promises and errors", async () => {
  await ws.library(
    "asks.so",
    `long long wide(long long); const char *lookup(const char *); int refuse(void);
     int sum(void) { return wide(1LL << 40) >> 40; }
     const char *ask(void) { return lookup("key"); }
     int fail(void) { return refuse(); }`,
  );
  const env = {
    wide: (n) => n * 3n,
    lookup: hostFunction({ parameters: ["string"], result: "string", async: true }, async (key) =>
      key.repeat(5000),
    ),
    refuse() {
      throw new RangeError("no");
    },
  };
  const { box, handle, call } = await withPlugin({ imports: { env } }, "asks.so");
  expect(await call("sum")).toBe(3);
  expect(await (await box.dlsym(handle, "ask", { parameters: [], result: "string" }))()).toBe(
    "key".repeat(5000),
  );
  await expect(call("fail")).rejects.toThrow(new RangeError("no"));
});

test("a host function may return what is no number, where the guest wants nothing", async () => {
  await ws.library("tells.so", "void tell(void); int told(void) { return tell(), 1; }");
  const { call } = await withPlugin({ imports: { env: { tell: () => Object.create(null) } } }, "tells.so");
  expect(await call("told")).toBe(1);
});

describe("an endless loop", () => {
  test("ends in TIMEOUT, and ends that sandbox alone", async () => {
    const [stuck, other] = [await withPlugin({ timeout: 2000 }), await withPlugin()];
    expect((await failure(stuck.call("spin"))).code).toBe("TIMEOUT");
    expect((await failure(stuck.call("answer"))).code).toBe("TIMEOUT");
    expect(await other.call("answer")).toBe(42);
  });

  test("does so in a constructor too, at start-up or later", async () => {
    await ws.library("stuck.so", "__attribute__((constructor)) static void init(void) { for (;;); }");
    expect((await failure(sandbox({ timeout: 300, preload: ["stuck.so"] }))).code).toBe("TIMEOUT");
    expect((await failure(withPlugin({ timeout: 300 }, "stuck.so"))).code).toBe("TIMEOUT");
  });

  test("does so while it floods its output, and on a thread of the sandbox", async () => {
    const program = await ws.program(
      "floods.wasm",
      '#include <stdio.h>\nint main(void) { for (;;) puts("x"); }',
    );
    for (const threads of [false, true]) {
      const box = await sandbox({ program, threads, timeout: 1500, stdout() {} });
      expect((await failure(box.run())).code).toBe("TIMEOUT");
    }
  });
});

test("a plugin that overwrites all of its memory harms neither the linker nor another sandbox", async () => {
  const [vandal, other] = [await withPlugin(), await withPlugin()];
  const map = await vandal.box.dlinfo(vandal.handle, RTLD_DI_LINKMAP);
  await vandal.call("scribble");
  expect(await vandal.box.dlinfo(vandal.handle, RTLD_DI_LINKMAP)).toEqual(map);
  await vandal.box.dlclose(vandal.handle);
  const again = await vandal.box.dlopen("plugin.so");
  expect([await (await vandal.box.dlsym(again, "answer", INT))(), await other.call("answer")]).toEqual([
    42, 42,
  ]);
  expect((await failure(other.box.dlinfo(again, RTLD_DI_ORIGIN))).code).toBe("BAD_HANDLE");
});

test("a plugin cannot grow memory past the limit", async () => {
  expect(await (await withPlugin({ limits: { memory: 4 << 20 } })).call("hoard")).toBe(64);
});

test("files can be handed in later, and loads report progress", async () => {
  const box = await sandbox({ libraryPath: [] });
  await box.setFile("/drop/in.so", ws.bytes("plugin.so"));
  const reports = [];
  const handle = await box.dlopen("/drop/in.so", undefined, { onProgress: (report) => reports.push(report) });
  const size = ws.bytes("plugin.so").length;
  expect([await box.dlinfo(handle, RTLD_DI_ORIGIN), reports]).toEqual([
    "/drop",
    [{ location: "/drop/in.so", loaded: size, total: size }],
  ]);
});

test.each([
  { timeout: 0 },
  { wasi: {} },
  { imports: { env: { g: new WebAssembly.Global({ value: "i32" }) } } },
])("the options %j are refused", async (options) => {
  expect((await failure(createSandbox(options))).code).toBe("BAD_ARGUMENT");
});

test("a load that is aborted while it is queued never happens", async () => {
  const box = await sandbox();
  const controller = new AbortController();
  const load = box.dlopen("plugin.so", undefined, { signal: controller.signal });
  controller.abort();
  await expect(load).rejects.toBe(controller.signal.reason);
  expect((await box.usage()).objects).toBe(0);
});
