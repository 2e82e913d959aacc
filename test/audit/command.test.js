// `run --trace-calls` and `run --profile`, and wrappers under a real C++ program with threads.
import { beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { compilers } from "../runtime/support.js";
import { cli, run, start } from "../support/process.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();

const LIBRARY = String.raw`
  #include <setjmp.h>
  int area(int, int) __asm__("_ZN3geo4areaEii"), odd(void) __asm__("odd\033[2J\nname");
  int outer(int), base(int);
  int area(int w, int h) { return w * h; }
  int odd(void) { return 0; }
  double half(long long x) { return x / 2.0; }
  int outer(int x) { return base(x) + 1; }
  void leave(jmp_buf to) { longjmp(to, 7); }
  void crash(void) { __builtin_trap(); }
  void *own_half(void) { return half; }`;

const MAIN = String.raw`
  #include <dlfcn.h>
  #include <setjmp.h>
  #include <stdio.h>
  int area(int, int) __asm__("_ZN3geo4areaEii"), odd(void) __asm__("odd\033[2J\nname"), outer(int);
  void leave(jmp_buf), crash(void), *own_half(void);
  __attribute__((noinline)) int base(int x) { for (volatile int i = 0; i < 3000000; i++); return x; }
  int main(int argc, char **argv) {
    static jmp_buf back;
    double (*half)(long long) = dlsym(RTLD_DEFAULT, "half");
    if (!setjmp(back)) leave(back);
    printf("%d %d %d", area(2, 3), odd(), outer(4) + outer(5));
    printf(" %.1f %s %s\n", half(5), half == own_half() ? "same" : "different", argv[argc - 1]);
    if (argc > 2) crash();
  }`;

const THREADS = `
  #include <cstdio>
  #include <mutex>
  #include <stdexcept>
  #include <string>
  #include <thread>
  static int contend() {
    static std::mutex mutex;
    mutex.lock();
    std::thread other([] { std::lock_guard<std::mutex> guard(mutex); });
    std::this_thread::sleep_for(std::chrono::seconds(30));
    mutex.unlock();
    other.join();
    return 0;
  }
  static int attempt(const char *text) {
    try { return std::stoi(text); } catch (const std::invalid_argument &) { return -1; }
  }
  int main(int argc, char **) {
    if (argc > 1) return contend();
    int results[2];
    std::thread good([&] { results[0] = attempt("42"); }), bad([&] { results[1] = attempt("none"); });
    good.join();
    bad.join();
    std::printf("%d %d %d\\n", results[0], results[1], attempt("none"));
  }`;

beforeAll(async () => {
  await ws.library("libgeo.so", LIBRARY, { setjmp: true, libc: true });
  await ws.program("main.wasm", MAIN, { needs: ["libgeo.so"], setjmp: true });
});

const runWith = (...args) => cli(["run", "-L", ".", ...args], { cwd: ws.dir });
const withoutAddresses = (text) => text.replace(/(?<=leave\(|own_half\(\) = )\d+/g, "N");

function rowsOf(text) {
  const rows = [...text.matchAll(/^ *(\d+) +([\d.]+) +([\d.]+) {2}(.*)/gm)];
  return new Map(
    rows.map(([, calls, total, self, call]) => [call, { calls: +calls, total: +total, self: +self }]),
  );
}

test("--trace-calls shows both objects, names, arguments and results, and changes nothing", () => {
  const { status, stdout, stderr } = runWith(
    "--trace-calls=:./libgeo.so,main*",
    "main.wasm",
    "--trace-calls",
  );
  expect(status).toBe(0);
  expect(stdout).toBe("6 0 11 2.5 same --trace-calls\n");
  expect(
    withoutAddresses(stderr)
      .replace(/.*__wasm_\w+jmp.*\n/g, "")
      .split("\n"),
  ).toEqual([
    "main.wasm -> libgeo.so: leave(N) unwound",
    "main.wasm -> libgeo.so: geo::area(int, int) (2, 3) = 6",
    String.raw`main.wasm -> libgeo.so: odd\x1b[2J\x0aname() = 0`,
    "main.wasm -> libgeo.so: outer(4)",
    "  libgeo.so -> main.wasm: base(4) = 4",
    "main.wasm <- libgeo.so: outer(4) = 5",
    "main.wasm -> libgeo.so: outer(5)",
    "  libgeo.so -> main.wasm: base(5) = 5",
    "main.wasm <- libgeo.so: outer(5) = 6",
    "main.wasm -> libgeo.so: half(5) = 2.5",
    "main.wasm -> libgeo.so: own_half() = N",
    "",
  ]);
});

test("--profile charges time to the call that took it, and reports after a trap", () => {
  const { status, stderr } = runWith("--trace-calls=main.wasm:", "--profile", "main.wasm", "then", "crash");
  expect(status).toBe(134);
  expect(stderr).toMatch(
    /^main\.wasm -> libgeo\.so: crash\(\) trapped\nwasm-rtld: trap: .*\n +at crash in libgeo\.so/m,
  );
  expect(stderr).toMatch(/^main\.wasm -> libdl\.so: dlsym\(-2, \d+\) = \d+$/m);
  expect(stderr).not.toContain("base(4)");
  const rows = rowsOf(stderr);
  const [outer, base] = [rows.get("main.wasm -> libgeo.so: outer"), rows.get("libgeo.so -> main.wasm: base")];
  expect(outer.calls).toBe(2);
  expect(base.calls).toBe(2);
  expect(outer.self + base.total).toBeLessThanOrEqual(outer.total + 0.002);
  expect(base.self).toBeGreaterThan(0);
  expect(rows.get(String.raw`main.wasm -> libgeo.so: odd\x1b[2J\x0aname`).calls).toBe(1);
  const times = [...rows.values()].map(({ self }) => self);
  expect(times).toEqual(times.toSorted((a, b) => b - a));
});

test("a filter that is not FROM:TO is refused", () => {
  expect(runWith("--trace-calls=libgeo.so", "main.wasm")).toMatchObject({
    status: 127,
    stdout: "",
    stderr: expect.stringContaining("--trace-calls: give FROM:TO"),
  });
});

test("--inherit leaves out the machine's own LD_AUDIT", () => {
  // The machine's linker only warns that it cannot load this auditor.
  const env = { ...process.env, LD_AUDIT: "absent.so" };
  expect(cli(["run", "--inherit", "-L", ".", "main.wasm"], { cwd: ws.dir, env })).toMatchObject({
    status: 0,
  });
});

describe("C++ with threads", () => {
  beforeAll(() => compilers(ws).cxx("threads.wasm", THREADS, "-pthread"));

  test("every thread is traced and counted", () => {
    const { stdout, stderr } = runWith("--trace-calls", "--profile", "threads.wasm");
    expect(stdout).toBe("42 -1 -1\n");
    const ends = [
      ...stderr.matchAll(/^\[(\d+)\] +threads\.wasm <- libc\+\+\.so: std::__2::stoi.* (= 42|unwound)$/gm),
    ];
    expect(ends.map(([, , end]) => end).sort()).toEqual(["= 42", "unwound", "unwound"]);
    expect(new Set(ends.map(([, thread]) => thread)).size).toBeGreaterThan(1);
    expect([...rowsOf(stderr)].find(([call]) => call.includes("stoi"))[1].calls).toBe(3);
  });

  test("an exception passes through a wrapper from the `audit` option, on any thread", async () => {
    const ends = [];
    const symbind = ({ name, target }) => {
      if (!name.includes("4stoi")) return;
      return (...args) => {
        try {
          return target(...args) + 1;
        } catch (error) {
          ends.push("thrown");
          throw error;
        }
      };
    };
    const { stdout, linker } = await run(ws, ws.path("threads.wasm"), { threads: true, audit: { symbind } });
    linker.dispose();
    expect(stdout()).toBe("43 -1 -1\n");
    expect(ends).toHaveLength(2);
  });

  test("a wrapper that waits for a lock of the first thread's ends the process, and says why", async () => {
    onTestFinished(() => vi.restoreAllMocks());
    const now = performance.now.bind(performance);
    let locks = 0;
    const wrap = (target) => (mutex) => {
      // Once the second thread wants the lock, time runs a hundred times as fast.
      const since = now();
      if (++locks === 2) vi.spyOn(performance, "now").mockImplementation(() => since + 100 * (now() - since));
      target(mutex);
    };
    const symbind = ({ name, from, target }) =>
      name.includes("5mutex4lock") && from.endsWith("threads.wasm") ? wrap(target) : undefined;
    const options = { program: ws.path("threads.wasm"), args: ["threads", "contend"], threads: true };
    const { linker } = await start(ws, { ...options, audit: { symbind } });
    await expect(linker.run()).rejects.toThrow(/killed by signal 9: .*leave functions that block unwrapped/);
  });
});
