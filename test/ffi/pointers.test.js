// Function pointers and tables of them, in both directions.
import { beforeAll, describe, expect, test } from "vitest";
import { failure, handedOut } from "../support/process.js";
import { openOn, ROUTES } from "../support/routes.js";
import { workspace } from "../support/toolchain.js";
import { UNARY } from "./library.js";

const ws = workspace();
const PLUGIN = { struct: { name: "string", run: { function: UNARY }, spare: { function: UNARY } } };
const HOST = {
  struct: {
    name: "string",
    version: { in: "i32" },
    ask: { function: { parameters: ["string"], result: "i32" } },
    spare: { function: UNARY },
  },
};

const plugin = (name, factor) =>
  ws.library(
    `${name}.so`,
    `static int run(int x) { return ${factor} * x; }
     struct { const char *name; int (*run)(int), (*spare)(int); } descriptor = { "${name}", run, (void *)123456 };`,
  );

beforeAll(() =>
  Promise.all([
    plugin("a", 2),
    plugin("b", 3),
    ws.library(
      "holder.so",
      `static int (*held)(int);
       static const struct host { const char *name; const int *version; int (*ask)(const char *), (*spare)(int); } *host;
       static int frees;
       void hold(int (*f)(int)) { held = f; }
       int use(int x) { return held(x); }
       int use_beside(int (*other)(int)) { return held(1); }
       void attach(const struct host *given) { host = given; }
       int consult(void) { return host->ask(host->name) + *host->version + !host->spare; }
       const char *text(void) { return "text"; }
       void release(const char *text) { frees++; }
       int freed(void) { return frees; }`,
    ),
  ]),
);

async function open(route) {
  const { linker, handle, as } = await openOn(route, ws.path("holder.so"));
  const load = async (name) => {
    const handle = await linker.dlopen(ws.path(`${name}.so`));
    return { handle, ...(await linker.read(await linker.dlsym(handle, "descriptor"), PLUGIN)) };
  };
  const guest = {
    hold: await as("hold", [{ function: UNARY }], "void"),
    use: await as("use", ["i32"], "i32"),
    useBeside: await as("use_beside", [{ function: UNARY }], "i32"),
    attach: await as("attach", ["pointer"], "void"),
    consult: await as("consult", [], "i32"),
  };
  return { linker, handle, as, load, guest };
}

const codeOf = async (work) => (await failure(work)).code;

describe.each(ROUTES)("on a %s", (route) => {
  test("a pointer into a closed plugin never runs the next one", async () => {
    const { linker, load, guest } = await open(route);
    const a = await load("a");
    const direct = await linker.functionAt(a.run.address, UNARY);
    expect(await a.run(5)).toBe(10);
    expect(await direct(6)).toBe(12);
    await guest.hold(a.run);
    await linker.dlclose(a.handle);
    const b = await load("b");
    expect(await b.run(5)).toBe(15);
    expect(await codeOf(() => a.run(5))).toBe("BAD_HANDLE");
    expect(await codeOf(() => direct(5))).toBe("BAD_HANDLE");
    expect(await codeOf(() => guest.hold(a.run))).toBe("BAD_HANDLE");
  });

  test("a pointer that leads nowhere, or to another type, is refused", async () => {
    const { linker, load } = await open(route);
    const { run, spare } = await load("a");
    expect(await codeOf(() => spare(1))).toBe("BAD_HANDLE");
    for (const address of [0, 1.5, spare.address])
      expect(await codeOf(() => linker.functionAt(address, UNARY))).toBe("BAD_ARGUMENT");
    const wrong = { parameters: ["f64"], result: "i32" };
    expect(await codeOf(() => linker.functionAt(run.address, wrong))).toBe("MISMATCH");
  });

  test("a pointer's signature may free its result", async () => {
    const { linker, handle, as } = await open(route);
    const signature = { parameters: [], result: "string", free: "release" };
    expect(await (await linker.functionAt(await linker.dlsym(handle, "text"), signature))()).toBe("text");
    expect(await (await as("freed", [], "i32"))()).toBe(1);
  });

  test("a pointer that C has kept for too long traps, and says why", async () => {
    const { linker, guest } = await open(route);
    const expectTrap = async (work) => {
      await expect(work).rejects.toThrow(WebAssembly.RuntimeError);
      await expect(work).rejects.toThrow(/disposed of.*lent only for a call/);
    };
    const first = await linker.callback(UNARY, () => 1);
    const direct = await linker.functionAt(first.address, UNARY);
    expect(await direct(0)).toBe(1);
    await guest.hold(first);
    first.dispose();
    await linker.callback(UNARY, () => 2);
    await expectTrap(async () => guest.use(0));
    expect(await codeOf(() => direct(0))).toBe("BAD_HANDLE");

    await guest.hold(() => 3);
    for (let round = 0; round < 20; round++) await expectTrap(async () => guest.useBeside(() => 4));
  });

  test("a table of the host's functions lasts until it is disposed of", async () => {
    const { linker, guest } = await open(route);
    const before = await handedOut(linker);
    const ask = route === "linker" ? (name) => name.length : async (name) => name.length;
    const value = { name: "four", version: 10, ask, spare: null };
    const table = await linker.keep(HOST, value);
    await guest.attach(table);
    expect(await guest.consult()).toBe(15);
    expect(await guest.consult()).toBe(15);
    table.dispose();
    table.dispose();
    for (const wrong of [{ spare: "f" }, { name: "a\0", spare: ask }])
      expect((await failure(() => linker.keep(HOST, { ...value, ...wrong }))).message).toMatch(
        /^keep: the value, field/,
      );
    expect(await handedOut(linker)).toEqual(before);
  });
});

test("a slot that the caller has added to the table works until it is changed", async () => {
  const { linker, load } = await open("linker");
  const { run } = await load("a");
  const slot = linker.table.grow(1, linker.table.get(run.address));
  const added = linker.functionAt(slot, UNARY);
  expect(added(4)).toBe(8);
  linker.table.set(slot, null);
  expect(await codeOf(() => added(4))).toBe("BAD_HANDLE");
});

describe("after a sandbox's reset", () => {
  test("a pointer from before the checkpoint works, and a later one does not", async () => {
    const { linker, load } = await open("sandbox");
    await linker.checkpoint();
    const a = await load("a");
    await linker.reset();
    const b = await load("b");
    expect(b.run.address).toBe(a.run.address);
    expect(await codeOf(() => a.run(5))).toBe("BAD_HANDLE");
    await linker.checkpoint();
    await linker.reset();
    expect(await b.run(5)).toBe(15);
    expect(await codeOf(() => a.run(5))).toBe("BAD_HANDLE");
  });

  test("a table from before the checkpoint is back, and disposing of a later one harms nothing", async () => {
    const { linker, guest } = await open("sandbox");
    const keep = (name) => linker.keep(HOST, { name, version: 0, ask: (text) => text.length, spare: null });
    const early = await keep("a");
    await guest.attach(early);
    await linker.checkpoint();
    const late = await keep("bb");
    early.dispose();
    await linker.reset();
    expect(await guest.consult()).toBe(2);
    await guest.attach(await keep("ccc"));
    late.dispose();
    expect(await guest.consult()).toBe(4);
  });
});
