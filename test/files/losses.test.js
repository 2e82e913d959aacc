// Ways in which files, a quota or the host's descriptors could be lost without an error.
import { spawn } from "node:child_process";
import { once } from "node:events";
import * as disk from "node:fs";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { workspace } from "../support/toolchain.js";
import {
  buildGuest,
  contentsOf,
  ENOSPC,
  FakeDirectory,
  newDirectory,
  ROUTES,
  SIGNATURES,
  start,
} from "./support.js";

const ws = workspace();
beforeAll(() => buildGuest(ws));
const onLinux = test.skipIf(process.platform !== "linux");

test("linker.fs appends beside another program, and neither loses a byte", async () => {
  const directory = newDirectory(ws);
  const { fs } = await ROUTES.linker({ mounts: { "/m": { directory } } });
  const script = `for (let i = 0; i < 20000; i++) fs.appendFileSync(process.argv[1], "b"), i || console.log()`;
  const other = spawn(process.execPath, ["-e", script, `${directory}/log`]);
  const exit = once(other, "exit");
  await once(other.stdout, "data");
  for (let count = 0; count < 5000; count++) fs.writeFile("/m/log", "a", { flag: "a" });
  await exit;
  const text = fs.readFile("/m/log", "utf8");
  expect(text.replace(/[^a]/g, "").length).toBe(5000);
  expect(text.replace(/[^b]/g, "").length).toBe(20000);
});

test("an append that does not fit the quota adds nothing", async () => {
  const { fs } = await ROUTES.linker({ mounts: { "/m": { directory: newDirectory(ws), quota: 5 } } });
  fs.writeFile("/m/log", "one");
  expect(() => fs.writeFile("/m/log", "two", { flag: "a" })).toThrow("ENOSPC");
  expect(fs.readFile("/m/log", "utf8")).toBe("one");
});

test.each([
  ["/m", true, "EBUSY"],
  ["/m/d/.", true, "EINVAL"],
  ["/m/d", "false", "ERR_INVALID_ARG_TYPE"],
])("rm of %s with recursive: %j fails with %s, and removes nothing", async (path, recursive, code) => {
  const { fs } = await ROUTES.linker({ mounts: { "/m": { directory: newDirectory(ws) } } });
  fs.mkdir("/m/d");
  fs.writeFile("/m/d/f", "kept");
  expect(() => fs.rm(path, { recursive })).toThrow(expect.objectContaining({ code }));
  expect(contentsOf(fs, "/m")).toEqual({ d: null, "d/f": "kept" });
});

onLinux("linker.fs keeps apart names that are not UTF-8", async () => {
  const directory = newDirectory(ws);
  const { fs } = await ROUTES.linker({ mounts: { "/m": { directory } } });
  for (const name of ["\xfe", "\xff"]) fs.writeFile(Buffer.from(`/m/${name}`, "latin1"), name);
  expect(disk.readdirSync(directory, "latin1").sort()).toEqual(["\xfe", "\xff"]);
  expect(fs.readdir("/m", "buffer")).toEqual([Buffer.of(0xfe), Buffer.of(0xff)]);
});

onLinux("linker.fs leaves no descriptor open after dispose", async () => {
  const directory = newDirectory(ws);
  const linker = await ROUTES.linker({ mounts: { "/m": { directory } } });
  linker.dispose();
  linker.fs.writeFile("/m/a", "");
  const paths = disk.readdirSync("/proc/self/fd").map((fd) => `/proc/self/fd/${fd}`);
  expect(paths.filter(disk.existsSync).map((path) => disk.readlinkSync(path))).not.toContain(directory);
});

onLinux(
  "a file that one fork removes while another has it open is given back to the quota once",
  async () => {
    const mounts = { "/m": { directory: newDirectory(ws), quota: 10 } };
    const { c, host, handle } = await start(ws, "sandbox without a worker", { mounts });
    await host.checkpoint();
    const fork = await host.fork();
    onTestFinished(() => fork.terminate());
    const other = await fork.bind(handle.value, SIGNATURES);
    for (const size of [0, 2, 9]) {
      const fd = await c.create("/m/a");
      await c.say(fd, "12345");
      await other.erase("/m/a");
      expect(await c.resize(fd, size)).toBe(0);
      await c.shut(fd);
      expect(await c.put("/m/b", "x".repeat(30))).toBe(-ENOSPC);
      expect((await host.fs.stat("/m/b")).size).toBe(10);
      await c.erase("/m/b");
    }
  },
);

test("a write-back that is cut short keeps a moved directory whose name a file has taken", async () => {
  for (let steps = 0, isWhole = false; !isWhole; steps++) {
    let left = Infinity;
    const directory = new FakeDirectory(() => {
      if (left-- <= 0) throw new Error("the page has gone");
    });
    const { fs } = await ROUTES.linker({ mounts: { "/m": { directory } } });
    for (const path of ["/m/d", "/m/old"]) fs.mkdir(path);
    fs.writeFile("/m/d/f", "kept");
    await fs.flush();
    left = steps;
    fs.rename("/m/d", "/m/old/d");
    fs.writeFile("/m/d", "new");
    isWhole = await fs.flush().then(
      () => true,
      () => false,
    );
    const stored = contentsOf((await ROUTES.linker({ mounts: { "/m": { directory } } })).fs, "/m");
    expect(stored["d/f"] ?? stored["old/d/f"]).toBe("kept");
  }
});

/** A directory's entries, on a disk that ignores case. */
class Caseless extends Map {
  #spelling = (name) => [...this.keys()].find((key) => key.toLowerCase() === name.toLowerCase()) ?? name;
  has = (name) => super.has(this.#spelling(name));
  get = (name) => super.get(this.#spelling(name));
  set = (name, child) => super.set(this.#spelling(name), child);
  delete = (name) => super.delete(this.#spelling(name));
}

test.each([
  ["ignores", Caseless, { notes: "kept", d: null, "d/f": "inner" }],
  ["heeds", Map, { Notes: "kept", D: null, "D/f": "inner" }],
])(
  "a rename that changes only case keeps the files, in storage that %s case",
  async (_, Entries, expected) => {
    const mounts = { "/m": { directory: Object.assign(new FakeDirectory(), { children: new Entries() }) } };
    const { fs } = await ROUTES.linker({ mounts });
    fs.writeFile("/m/notes", "kept");
    fs.mkdir("/m/d");
    fs.writeFile("/m/d/f", "inner");
    await fs.flush();
    fs.rename("/m/notes", "/m/Notes");
    fs.rename("/m/d", "/m/D");
    await fs.flush();
    expect(contentsOf((await ROUTES.linker({ mounts })).fs, "/m")).toEqual(expected);
  },
);

onLinux("setting one time of a file keeps the other, even if it is before 1970", async () => {
  const source = `
    #include <fcntl.h>
    #include <sys/stat.h>
    int touch(void) { return utimensat(AT_FDCWD, "/m/old", (struct timespec[]){{5, 0}, {0, UTIME_OMIT}}, 0); }`;
  await ws.library("touch.so", source, { libc: true });
  const directory = newDirectory(ws);
  disk.writeFileSync(`${directory}/old`, "");
  disk.utimesSync(`${directory}/old`, "0", "-1000.25");
  const linker = await ROUTES.linker({ mounts: { "/m": { directory } } });
  const { touch } = linker.bind(await linker.dlopen(ws.path("touch.so")), {
    touch: { parameters: [], result: "i32" },
  });
  expect(touch()).toBe(0);
  expect(disk.statSync(`${directory}/old`, { bigint: true })).toMatchObject({
    atimeMs: 5000n,
    mtimeMs: -1000250n,
  });
});
