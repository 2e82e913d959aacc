// What `cc` builds is right under threads, wherever -pthread was given or left out.
import { beforeAll, expect, test } from "vitest";
import { commandsIn } from "../support/cc.js";
import { call, INT, start } from "../support/process.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();
const { command, succeed, describe } = commandsIn(ws);

beforeAll(() => {
  ws.write(
    "count.c",
    `#include <stdatomic.h>
     _Thread_local int own;
     static atomic_int total;
     int count(void) { for (int i = 0; i < 200000; i++) total++; return ++own; }
     int counted(void) { return total; }`,
  );
  ws.write(
    "main.c",
    `#include <pthread.h>
     #include <stdio.h>
     int count(void), counted(void);
     extern _Thread_local int own;
     static void *work(void *unused) { return (void *)(long)count(); }
     int main(void) {
       pthread_t threads[2];
       void *results[2];
       for (int i = 0; i < 2; i++) if (pthread_create(&threads[i], 0, work, 0)) return 1;
       for (int i = 0; i < 2; i++) pthread_join(threads[i], &results[i]);
       printf("%d %ld %ld %d", own, (long)results[0], (long)results[1], counted());
     }`,
  );
  succeed("cc -c main.c count.c");
  succeed("cc -shared count.o -o libcount.so");
});

test.each([
  "-pthread main.o count.o",
  "main.o count.o -lpthread",
  "main.o libcount.so",
  "-flto main.o count.c",
])("a program that is linked as `cc %s` prints what gcc's does", (line) => {
  succeed(`cc ${line} -o main`);
  expect(command("run -L . main")).toMatchObject({ status: 0, stdout: "0 1 1 400000", stderr: "" });
});

test("a plugin that is built without -pthread, from a thin archive, has a variable for each thread", async () => {
  succeed("ar rcT libthin.a count.o");
  succeed("cc -shared -Wl,--whole-archive libthin.a -Wl,--no-whole-archive -o plugin.so");
  const { linker } = await start(ws, { threads: true });
  const handle = await linker.dlopen("plugin.so");
  const there = await (await linker.spawnThread()).bind(handle, { count: INT });
  const pending = there.count();
  expect(call(linker, handle, "count")).toBe(1);
  expect(await pending).toBe(1);
  expect(call(linker, handle, "counted")).toBe(400000);
  linker[Symbol.dispose]();
});

test("an object with no thread-locals of its own is not linked for a shared memory", () => {
  ws.write("plain.c", "#include <errno.h>\nint last(void) { return errno; }");
  succeed("cc -shared -flto plain.c -o plain.so");
  expect(describe("plain.so")).toMatchObject({ tls: null, memory: { shared: false } });
});

test("an object that was compiled without atomics is refused where it would be linked for threads", () => {
  succeed("cc -c -mno-atomics count.c -o lowered.o");
  succeed("ar rc liblowered.a lowered.o");
  expect(command("cc -pthread main.o liblowered.a")).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/liblowered\.a\(lowered\.o\) was compiled without atomics.*-pthread/),
  });
  succeed("cc -pthread main.o count.o liblowered.a");
});

test.each(["__builtin_thread_pointer", "__builtin_wasm_tls_base"])(
  "%s tells threads apart in a function that uses errno",
  async (builtin) => {
    ws.write(
      "self.c",
      `#include <errno.h>\n_Thread_local int own; int self(void) { errno = own; return (int)${builtin}(); }`,
    );
    succeed("cc -shared --target=wasm32-wasip1-threads -Wall -pedantic self.c -o self.so");
    const { linker } = await start(ws, { threads: true });
    const handle = await linker.dlopen("self.so");
    const there = await (await linker.spawnThread()).bind(handle, { self: INT });
    expect(new Set([0, call(linker, handle, "self"), await there.self()]).size).toBe(3);
    linker[Symbol.dispose]();
  },
);
