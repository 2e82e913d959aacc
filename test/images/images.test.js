import { existsSync, mkdirSync, readdirSync } from "node:fs";
import { WASI } from "node:wasi";
import { beforeAll, describe, expect, test } from "vitest";
import {
  createLinker,
  createSandbox,
  hostFunction,
  RTLD_DEFAULT,
  RTLD_DI_ORIGIN,
  RTLD_GLOBAL,
  RTLD_LAZY,
  RTLD_NOLOAD,
} from "wasm-rtld";
import { buildGuests, STATEFUL_SIGNATURES } from "../checkpoint/fixtures.js";
import { generateObject } from "../support/generate.js";
import { failure, hash, INT, listOf } from "../support/process.js";
import { sandbox } from "../support/sandbox.js";
import { workspace } from "../support/toolchain.js";
import { areSame, crafted, signature } from "./support.js";
import { importsFor, readVersion1 } from "./version-1.js";

const ws = workspace();
beforeAll(() => buildGuests(ws));

const imports = { env: { began() {} } };
const MODE = RTLD_LAZY | RTLD_GLOBAL;

/** A linker that has opened stateful.so, which needs libc. */
async function stateful(options) {
  const linker = await createLinker({ restorable: true, libraryPath: [ws.dir], imports, ...options });
  const handle = await linker.dlopen("stateful.so", MODE);
  return { linker, handle, guest: linker.bind(handle, STATEFUL_SIGNATURES) };
}

async function restored(image, options) {
  const linker = await createLinker({ image, imports, ...options });
  return { linker, guest: linker.bind(RTLD_DEFAULT, STATEFUL_SIGNATURES) };
}

describe("starting", () => {
  test("runs no constructor and searches for no file, from bytes, a path or `files`", async () => {
    const { linker, guest } = await stateful();
    guest.next();
    const bytes = await linker.dump();
    const sources = [{ image: bytes.slice().buffer }, { image: ws.write("a.image", bytes) }];
    sources.push({ image: `data:application/octet-stream;base64,${Buffer.from(bytes).toString("base64")}` });
    for (const source of [...sources, { image: "/a.image", files: { "/a.image": bytes } }]) {
      const events = [];
      const options = {
        trace: (event) => events.push(event),
        imports: { env: { began: () => events.push("began") } },
      };
      expect((await restored(undefined, { ...source, ...options })).guest.next()).toBe(12);
      expect(events).toEqual([]);
    }
    expect(guest.next()).toBe(12);
  });

  test("keeps nothing of the caller's bytes", async () => {
    const bytes = await (await stateful({ fs: { "/a": "text" } })).linker.dump();
    const copy = bytes.slice();
    const { linker } = await restored(bytes);
    bytes.fill(0);
    expect(areSame(await linker.dump(), copy)).toBe(true);
  });

  test("finds objects by the names that opened them, wherever the files and the shipped libraries are now", async () => {
    const { linker, handle } = await stateful({ files: { "./plugins/p.so": generateObject() } });
    const relative = await linker.dlopen("./plugins/p.so");
    const shipped = linker.dlinfo(await linker.dlopen("libc.so"), RTLD_DI_ORIGIN);
    const moved = crafted(await linker.dump(), (index) => {
      const json = JSON.stringify(index).replaceAll(shipped, "/moved").replaceAll(ws.dir, "/old");
      Object.assign(index, JSON.parse(json));
    });
    // This library path has a file of the same name, which must not be loaded a second time.
    const { linker: other } = await restored(moved, { libraryPath: [ws.dir] });
    expect((await other.dlopen("stateful.so", RTLD_NOLOAD)).value).toBe(handle.value);
    expect((await other.dlopen("./plugins/p.so", RTLD_NOLOAD)).value).toBe(relative.value);
    other.setFile("/new/user.so", generateObject({ needed: ["libc.so"] }));
    await other.dlopen("/new/user.so");
    expect(listOf(other).filter((name) => name === "libc.so")).toHaveLength(1);
  });

  test("gives static data that the guest has zeroed as zeros", async () => {
    const data = Object.fromEntries(Array.from({ length: 3000 }, (_, index) => [`x${index}`, -1]));
    const linker = await createLinker({ restorable: true, files: { "/d.so": generateObject({ data }) } });
    const address = linker.dlsym(await linker.dlopen("/d.so"), "x0");
    linker.writeBytes(address, new Uint8Array(12_000));
    const other = await createLinker({ image: await linker.dump() });
    expect(other.readBytes(address, 12_000).some(Boolean)).toBe(false);
  });

  test("takes the options that made the process again, and refuses those that it cannot honour", async () => {
    const options = {
      preload: ["stateful.so"],
      libraryPath: [ws.dir],
      fs: { "/a": "old" },
      stackSize: 1 << 21,
    };
    const { linker } = await stateful(options);
    linker.fs.writeFile("/a", "new");
    const image = await linker.dump();
    const { linker: other } = await restored(image, { ...options, fs: { "/a": "old", "/b": "added" } });
    expect(other.fs.readFile("/a", "utf8")).toBe("new");
    expect(other.fs.readFile("/b", "utf8")).toBe("added");
    for (const wrong of [
      { program: "x.wasm" },
      { preload: ["a.so"] },
      { stackSize: 1 << 22 },
      { threads: true },
    ]) {
      const error = await failure(restored(image, wrong));
      expect(error).toMatchObject({
        code: "BAD_ARGUMENT",
        message: expect.stringContaining(Object.keys(wrong)[0]),
      });
    }
  });

  test("reports a missing file, an object in place of an image, and an abort", async () => {
    expect((await failure(createLinker({ image: ws.path("none.image") }))).code).toBe("NOT_FOUND");
    expect((await failure(createSandbox({ image: ws.path("a.so"), worker: false }))).message).toMatch(
      /not an image/,
    );
    expect((await failure(createLinker({ image: 5 }))).code).toBe("BAD_ARGUMENT");
    const signal = AbortSignal.abort("enough");
    await expect(createLinker({ image: readVersion1(), signal })).rejects.toBe("enough");
    await expect(createSandbox({ image: readVersion1(), signal, worker: false })).rejects.toBe("enough");
  });
});

test("the same steps give the same bytes, in a linker and with fuel", async () => {
  const dumpWith = async (limits) => {
    const { linker, guest } = await stateful({ limits });
    guest.remember("text", 100);
    await linker.dlopen("ordinary.wasm");
    return linker.dump();
  };
  expect(areSame(await dumpWith({}), await dumpWith({ fuel: 1e9 }))).toBe(true);
});

test("pages of zeros take no room, in memory or in a file", async () => {
  const { linker, guest } = await stateful({ fs: {} });
  const before = (await linker.dump()).length;
  guest.remember("text", 64 << 20);
  linker.fs.writeFile("/zeros", new Uint8Array(8 << 20).fill(1, -1));
  const image = await linker.dump();
  expect(image.length - before).toBeLessThan(40_000);
  expect((await restored(image)).linker.fs.readFile("/zeros").indexOf(1)).toBe((8 << 20) - 1);
});

test("two processes from one image get different random numbers from libc", async () => {
  const { linker } = await stateful();
  const random = (each) => each.dlsym(RTLD_DEFAULT, "arc4random", signature("u32"));
  random(linker)();
  const image = await linker.dump();
  const draw = async () => Array.from({ length: 4 }, random((await restored(image)).linker));
  expect(await draw()).not.toEqual(await draw());
  const canaryOf = (each) => each.read(each.dlsym(RTLD_DEFAULT, "__stack_chk_guard"), "u32");
  const processes = [linker, (await restored(image)).linker, (await restored(image)).linker];
  expect(new Set(processes.map(canaryOf)).size).toBe(3);
});

test("what libc has buffered is printed once", async () => {
  const output = [];
  const stdout = (bytes) => output.push(Buffer.from(bytes).toString());
  const { linker } = await stateful({ stdout });
  linker.dlsym(RTLD_DEFAULT, "putchar", signature("i32", "i32"))(65);
  (await restored(await linker.dump(), { stdout })).linker.dispose();
  expect(output).toEqual(["A"]);
});

describe("host functions", () => {
  test("one error lists all that are missing or changed", async () => {
    const note = hostFunction(signature("i32", "f64"), () => 0);
    const { code, message } = await failure(
      createLinker({ image: readVersion1(), imports: { env: { note } } }),
    );
    expect(code).toBe("UNRESOLVED");
    expect(message).toContain("env.note was (i32) -> void, and is now (f64) -> i32");
    expect(message).toContain("env.twice is missing");
    const changed = { env: { ...importsFor([]).env, note } };
    expect((await failure(createLinker({ image: readVersion1(), imports: changed }))).code).toBe("MISMATCH");
  });

  test("those of other modules are listed too", async () => {
    const files = { "/a.so": generateObject({ id: 1 }) };
    const linker = await createLinker({ restorable: true, files, imports: { test: { hook() {} } } });
    await linker.dlopen("/a.so");
    const image = await linker.dump();
    expect((await failure(createLinker({ image }))).message).toContain("test.hook is missing");
    const hook = hostFunction(signature("void"), () => {});
    expect((await failure(createLinker({ image, imports: { test: { hook } } }))).message).toContain(
      "test.hook was",
    );
  });

  test("they are matched by name, so a pointer to one survives, and unused ones may be left out", async () => {
    const { linker } = await stateful({ imports: { env: { unused() {}, answer: () => 1, ...imports.env } } });
    const pointer = linker.dlsym(RTLD_DEFAULT, "answer");
    const { guest } = await restored(await linker.dump(), {
      imports: { env: { ...imports.env, answer: () => 2 } },
    });
    expect(guest.invoke(pointer)).toBe(2);
  });
});

describe("what cannot be saved is refused, and the process goes on", () => {
  const expectRefusal = async (dumping, reason) =>
    expect(await failure(dumping)).toMatchObject({
      code: "UNSUPPORTED",
      message: expect.stringMatching(reason),
    });

  test("a linker that is not restorable", async () => {
    expect((await failure((await createLinker()).dump())).message).toContain("restorable: true");
  });

  test("a callback", async () => {
    const { linker, guest } = await stateful();
    const callback = linker.callback(INT, () => 5);
    await expectRefusal(linker.dump(), /callback/);
    expect(guest.invoke(callback.address)).toBe(5);
    callback.dispose();
    const other = await restored(await linker.dump());
    expect(() => other.guest.invoke(callback.address)).toThrow(/disposed/);
  });

  test("a running thread", async () => {
    const { linker } = await stateful({ threads: true });
    const thread = await linker.spawnThread();
    await expectRefusal(linker.dump(), /thread is running/);
    await expectRefusal(thread.dump(), /first thread/);
    await thread.terminate();
    const other = await restored(await linker.dump(), { threads: true });
    const next = await (await other.linker.spawnThread()).dlsym(RTLD_DEFAULT, "next", INT);
    expect(await next()).toBe(11);
    other.linker.dispose();
  });

  test("a call that is under way", async () => {
    const dumps = [];
    const { linker, guest } = await stateful({
      imports: { env: { ...imports.env, inside: () => dumps.push(linker.dump()) } },
    });
    guest.invoke(linker.dlsym(RTLD_DEFAULT, "inside"));
    await expectRefusal(dumps[0], /under way/);
  });

  test("a table that the guest or the host has changed", async () => {
    const { linker } = await stateful();
    const handle = await linker.dlopen("ordinary.wasm");
    linker.dlsym(handle, "rewire", signature("void"))();
    await expectRefusal(linker.dump(), /table of .*ordinary.wasm/);
    linker.dlclose(handle);
    linker.table.grow(1, linker.table.get(linker.dlsym(RTLD_DEFAULT, "next")));
    await expectRefusal(linker.dump(), /slot \d+ of the function table/);
  });

  test("another provider of WASI", async () => {
    const linker = await createLinker({ restorable: true, wasi: new WASI({ version: "preview1" }) });
    await expectRefusal(linker.dump(), /`wasi`/);
  });
});

describe("an image grants nothing", () => {
  test("a descriptor on a mount works only if the options give that mount again, and as they give it", async () => {
    const directory = ws.path("mounted");
    mkdirSync(directory);
    const { linker, guest } = await stateful({ mounts: { "/data": { directory } } });
    const fd = guest.create("/data/a");
    guest.put(fd, "one ");
    const image = await linker.dump();
    for (const mounts of [undefined, { "/data": { directory, readOnly: true } }]) {
      const other = await restored(image, { mounts });
      expect(other.guest.put(fd, "no")).toBe(-1);
      expect(other.guest.create("/data/b")).toBe(-1);
    }
    (await restored(image, { mounts: { "/data": { directory } } })).guest.put(fd, "two");
    expect(readdirSync(directory)).toEqual(["a"]);
    expect(String(Buffer.from(ws.bytes("mounted/a")))).toBe("one two");
  });

  test("a sandbox cannot load from where the image's objects were, nor reload them", async () => {
    const { linker, handle } = await stateful();
    const image = await linker.dump();
    const box = await sandbox({ image, imports, worker: false });
    const guest = await box.bind(handle.value, STATEFUL_SIGNATURES);
    expect(await guest.load(ws.path("a.so"))).toBe(0);
    expect(await guest.problem()).toContain("outside the allowed places");
    expect((await failure(box.reload(handle.value))).code).toBe("DENIED");
    expect(
      (await failure(createSandbox({ image, imports, libraryPath: ["$ORIGIN"], worker: false }))).code,
    ).toBe("DENIED");
  });

  test("it cannot lead the host's own dlopen to a place of its choice", async () => {
    const linker = await createLinker({ restorable: true, files: { "/p.so": generateObject() } });
    await linker.dlopen("/p.so");
    const image = crafted(await linker.dump(), ({ process }) => {
      const packed = [{ name: "plugin.so", path: ws.path("a.so") }];
      const source = { isProgram: true, isFromPack: true, packed, realPath: ws.path("p.so") };
      Object.assign(process.objects[3].source, source);
      Object.assign(process.objects[3].scope, { loadOrder: 0 });
    });
    const box = await sandbox({ image, imports, worker: false });
    for (const name of ["plugin.so", "$ORIGIN/a.so"])
      expect((await failure(box.dlopen(name, RTLD_LAZY))).code).toBe("DENIED");
  });

  test("it cannot pass off objects as the host's, to take more memory than guests may", async () => {
    await ws.wat("growing.wasm", "(module (memory 0))");
    const names = Array.from({ length: 10 }, (_, index) => `/${index}.wasm`);
    const files = Object.fromEntries(names.map((name) => [name, ws.bytes("growing.wasm")]));
    const linker = await createLinker({ restorable: true, files });
    for (const name of names) await linker.dlopen(name);
    const options = { image: await linker.dump(), limits: { memory: 64 << 20 } };
    expect((await createLinker(options)).usage().objects).toBe(10);
    expect((await failure(createLinker({ ...options, allow: [] }))).code).toBe("LIMIT");
  });

  test.skipIf(!existsSync("/proc/self/fd"))(
    "one that is refused leaves no file of a mount open",
    async () => {
      const mounts = { "/data": { directory: ws.dir } };
      const { linker, guest } = await stateful({ mounts });
      for (let left = 20; left > 0; left--) guest.create("/data/open");
      const image = crafted(await linker.dump(), ({ files }) => {
        files[0].descriptors.descriptions.at(-1).numbers = [5000];
      });
      linker.dispose();
      const before = readdirSync("/proc/self/fd").length;
      expect((await failure(restored(image, { mounts }))).code).toBe("BAD_OBJECT");
      expect(readdirSync("/proc/self/fd").length).toBeLessThan(before + 10);
    },
  );

  test("`integrity` pins it, by name or as bytes", async () => {
    const bytes = readVersion1();
    const [good, bad] = [bytes, "other"].map((each) => hash("sha256", each));
    const start = (image, integrity) => createLinker({ image, integrity, imports: importsFor([]) });
    for (const image of [ws.write("pinned.image", bytes), bytes]) {
      expect((await start(image, { "pinned.image": good })).usage().objects).toBe(4);
      expect((await failure(start(image, { "pinned.image": bad }))).code).toBe("DENIED");
      expect((await failure(start(image, {}))).code).toBe("DENIED");
    }
  });
});
