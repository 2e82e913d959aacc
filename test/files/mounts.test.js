import { execFileSync } from "node:child_process";
import * as disk from "node:fs";
import { pathToFileURL } from "node:url";
import { beforeAll, describe, expect, test } from "vitest";
import { createLinker, createSandbox } from "wasm-rtld";
import { failure } from "../support/process.js";
import { workspace } from "../support/toolchain.js";
import {
  buildGuest,
  contentsOf,
  EACCES,
  EBUSY,
  ENOENT,
  ENOSPC,
  ENOTCAPABLE,
  EPERM,
  EROFS,
  ESTALE,
  EXDEV,
  FakeDirectory,
  newDirectory,
  newMemFs,
  ROUTES,
  SIGNATURES,
  start,
} from "./support.js";

const ws = workspace();
beforeAll(() => buildGuest(ws));
const textOf = (path) => disk.readFileSync(path, "utf8");
const onLinux = test.skipIf(process.platform !== "linux");

/** A directory to mount, beside one that holds a secret. */
function jail() {
  const directory = newDirectory(ws);
  const secret = directory.replace(/jail$/, "secret");
  disk.mkdirSync(secret);
  disk.writeFileSync(`${secret}/notes`, "password");
  disk.writeFileSync(`${directory}/given`, "text");
  return { directory, secret };
}

test("a file in `fs` takes the place of the device of its name", async () => {
  const { c } = await start(ws, "linker", { fs: { "/dev/urandom": "seed" } });
  expect([c.get("/dev/urandom"), c.get("/dev/null")]).toEqual(["seed", ""]);
});

describe.each(Object.keys(ROUTES))("on a %s", (route) => {
  test("a guest uses a real directory beside its own files", async () => {
    const { directory } = jail();
    const mounts = { "/srv/data": { directory: pathToFileURL(directory) } };
    const { c, host } = await start(ws, route, { fs: { "/own": "mine" }, mounts });
    expect(await c.get("/srv/data/given")).toBe("text");
    expect(await c.put("/srv/data/new", "written")).toBe(0);
    expect(textOf(`${directory}/new`)).toBe("written");
    expect(await host.fs.readFile("/srv/data/new", "utf8")).toBe("written");
    expect(await c.list("/srv")).toBe(". .. data");
    expect(await c.move("/own", "/srv/data/own")).toBe(-EXDEV);
    expect(await c.move("/srv", "/other")).toBe(-EBUSY);
    expect(await c.put("/dev/null", "gone")).toBe(0);
  });

  onLinux("no path or link leads out of it", async () => {
    const { directory, secret } = jail();
    disk.symlinkSync(secret, `${directory}/absolute`);
    disk.symlinkSync(`${directory}/given`, `${directory}/inside`);
    const { c, host } = await start(ws, route, { mounts: { "/m": { directory }, "/secret": { directory } } });
    expect(await c.soft("../secret", "/m/relative")).toBe(0);
    expect(await c.soft("../secret/new", "/m/dangling")).toBe(0);
    for (const way of ["/m/absolute", "/m/relative", "/m/../secret"]) {
      expect(await c.get(`${way}/notes`)).toBe(`errno ${ENOTCAPABLE}`);
      expect(await c.get(`${way}/absent`)).toBe(`errno ${ENOTCAPABLE}`);
      expect(await c.put(`${way}/new`, "")).toBe(-ENOTCAPABLE);
      expect(await c.hard(`${way}/notes`, "/m/copy")).toBe(-ENOTCAPABLE);
      expect(await c.move("/m/given", `${way}/moved`)).toBe(-ENOTCAPABLE);
    }
    expect(await c.put("/m/dangling", "")).toBe(-ENOTCAPABLE);
    expect(await c.target("/m/absolute")).toBe(-ENOTCAPABLE);
    expect(await c.soft(secret, "/m/planted")).toBe(-EPERM);
    expect(await c.get("/m/inside")).toBe("text");
    await expect(async () => host.fs.readFile("/m/relative/given")).rejects.toMatchObject({
      code: "ENOTCAPABLE",
    });
    await host.fs.rm("/m/absolute", { recursive: true });
    expect(disk.readdirSync(secret)).toEqual(["notes"]);
  });
});

describe.each([
  ["a real directory", async () => ({ directory: newDirectory(ws) })],
  ["a directory handle", async () => ({ directory: new FakeDirectory() })],
  ["a MemFS", async () => ({ memfs: await newMemFs() })],
])("%s", (_, newSource) => {
  test("cannot be changed through a read-only mount", async () => {
    const source = await newSource();
    const first = await createLinker({ mounts: { "/": source } });
    first.fs.writeFile("/given", "text");
    await first.fs.flush();
    const mounts = { "/m": { ...source, readOnly: true }, "/w": await newSource() };
    const { c, host } = await start(ws, "linker", { mounts });
    for (const name of ["given", "new"]) expect(c.create(`/m/${name}`)).toBe(-EROFS);
    expect(c.make("/m/new")).toBe(-EROFS);
    expect(c.erase("/m/given")).toBe(-EROFS);
    expect(c.move("/m/given", "/m/new")).toBe(-EROFS);
    expect(c.hard("/m/given", "/w/writable")).toBe(-EXDEV);
    expect(c.can_write("/m/given")).toBe(-EACCES);
    expect(c.put("/outside", "")).toBe(-ENOENT);
    expect(contentsOf(host.fs, "/m")).toEqual({ given: "text" });
  });

  test("grows only by its quota", async () => {
    const { c, host } = await start(ws, "linker", {
      mounts: { "/m": { ...(await newSource()), quota: 10 } },
    });
    const fd = c.create("/m/a");
    expect(c.resize(fd, 11)).toBe(-ENOSPC);
    expect(c.say(fd, "0123456789ab")).toBe(-ENOSPC);
    expect(() => host.fs.writeFile("/m/a", "a longer text")).toThrow("ENOSPC");
    expect(c.get("/m/a")).toBe("0123456789");
    c.erase("/m/a");
    expect(c.put("/m/b", "x")).toBe(-ENOSPC);
    c.shut(fd);
    expect(c.put("/m/b", "0123456789")).toBe(0);
    const made = Array.from({ length: 100 }, (_, index) => c.make(`/m/${index}`));
    expect(made.indexOf(-ENOSPC)).toBe(15);
  });
});

test("a mount inside another needs no directory there", async () => {
  const [outer, inner] = [newDirectory(ws), newDirectory(ws)];
  const mounts = { "/": { directory: outer }, "/a/b": { directory: inner } };
  const { c, host } = await start(ws, "linker", { mounts });
  c.put("/a/b/file", "inner");
  expect(contentsOf(host.fs, "/")).toEqual({ a: null, "a/b": null, "a/b/file": "inner" });
  expect(disk.readdirSync(outer)).toEqual([]);
});

test("the host and the guest see each other's changes in a MemFS", async () => {
  const memfs = await newMemFs();
  const { c } = await start(ws, "linker", { mounts: { "/m": { memfs } } });
  memfs.open("/from-host", { write: true, create: true }).writeString("hello");
  expect(c.get("/m/from-host")).toBe("hello");
  c.say(c.create("/m/from-guest"), "still open");
  const file = memfs.open("/from-guest", { read: true });
  file.seek(0);
  expect(file.readString()).toBe("still open");
});

describe("in a sandbox", () => {
  test("a reset keeps a mount's files, its open descriptors and what is spent of its quota", async () => {
    const directory = newDirectory(ws);
    const options = { fs: {}, mounts: { "/m": { directory, quota: 12 } }, callTimeout: 1500 };
    const { c, host, handle } = await start(ws, "sandbox", options);
    const [log, gone] = [await c.create("/m/log"), await c.create("/m/gone")];
    await c.say(log, "one ");
    await c.put("/own", "old");
    await c.soft("own", "/link");
    await host.checkpoint();
    await c.put("/own", "new");
    await c.put("/m/later", "1234");
    await c.erase("/m/gone");
    await failure(c.hang());
    expect(await host.fs.readFile("/own", "utf8")).toBe("new");
    await host.reset();
    expect(await c.get("/link")).toBe("old");
    expect(await c.say(gone, "x")).toBe(-ESTALE);
    expect(await c.say(log, "two ")).toBe(0);
    const fork = await host.fork();
    expect(await (await fork.bind(handle.value, SIGNATURES)).put("/m/more", "x")).toBe(-ENOSPC);
    await fork.terminate();
    expect(textOf(`${directory}/log`)).toBe("one two ");
    expect(textOf(`${directory}/later`)).toBe("1234");
  });

  onLinux("two that race in one directory cannot get out", async () => {
    const { directory, secret } = jail();
    disk.mkdirSync(`${directory}/sub`);
    const options = { mounts: { "/m": { directory } } };
    const [one, other] = await Promise.all([start(ws, "sandbox", options), start(ws, "sandbox", options)]);
    const [swaps, seen] = await Promise.all([one.c.swap(3000), other.c.pry(3000)]);
    expect(swaps).toBe(3000);
    expect(seen).toBe(0);
    expect(disk.readdirSync(secret)).toEqual(["notes"]);
  });

  onLinux("a mount that has been replaced by a link is not opened again", async () => {
    const { directory, secret } = jail();
    const { host } = await start(ws, "sandbox", { mounts: { "/m": { directory } } });
    await host.checkpoint();
    disk.rmSync(directory, { recursive: true });
    disk.symlinkSync(secret, directory);
    expect((await failure(host.reset())).message).toMatch(/cannot open the directory for \/m/);
  });

  onLinux("a guest cannot block on a pipe, or keep the host's descriptors", async () => {
    const { directory } = jail();
    execFileSync("mkfifo", [`${directory}/pipe`]);
    const { c, host } = await start(ws, "sandbox", { mounts: { "/m": { directory } } });
    const held = () =>
      disk.readdirSync("/proc/self/fd").filter((fd) => {
        const path = `/proc/self/fd/${fd}`;
        return disk.existsSync(path) && disk.readlinkSync(path).startsWith(directory);
      });
    expect(await c.get("/m/pipe")).toBe(`errno ${EACCES}`);
    expect(await c.hoard("/m/given")).toBe(252);
    expect(held()).toHaveLength(254);
    expect(await host.fs.readFile("/m/given", "utf8")).toBe("text");
    await host.terminate();
    expect(held()).toEqual([]);
  });

  onLinux("without /proc, a guest can neither make a link nor move one", () => {
    const { directory } = jail();
    disk.mkdirSync(`${directory}/sub`);
    disk.symlinkSync("../../secret", `${directory}/sub/door`);
    const script = `
      import { createLinker } from "wasm-rtld";
      const [guest, directory, signatures] = process.argv.slice(1);
      const linker = await createLinker({ allow: [], mounts: { "/m": { directory } }, imports: { env: { ask() {} } } });
      const c = linker.bind(await linker.dlopen(guest), JSON.parse(signatures));
      console.log(c.soft("given", "/m/a"), c.move("/m/sub", "/m/a"), c.hard("/m/sub/door", "/m/a"));
      console.log(c.get("/m/sub/door/notes"), c.move("/m/given", "/m/a"));`;
    const flags = ["--import", new URL("programs/no-proc.js", import.meta.url).href, "--input-type=module"];
    const args = [...flags, "-e", script, ws.path("guest.so"), directory, JSON.stringify(SIGNATURES)];
    expect(String(execFileSync(process.execPath, args))).toBe("-63 -63 -63\nerrno 76 0\n");
  });
});

describe("a write-back to a browser's storage", () => {
  /** A mount whose storage throws whatever `control.before` does. */
  async function stored() {
    const control = { before() {} };
    const mounts = { "/m": { directory: new FakeDirectory(() => control.before()) } };
    const { c, host } = await start(ws, "linker", { mounts });
    c.put("/m/replaced", "old");
    c.put("/m/renamed", "moves");
    await host.fs.flush();
    return { c, host, control, reload: async () => contentsOf((await createLinker({ mounts })).fs, "/m") };
  }

  test("that is cut short at any step leaves each file old or new", async () => {
    for (let steps = 0, isWhole = false; !isWhole; steps++) {
      const { c, host, control, reload } = await stored();
      let left = steps;
      control.before = () => {
        if (left-- <= 0) throw new Error("the page has gone");
      };
      c.put("/m/replaced", "new");
      c.put("/m/added", "added");
      c.move("/m/renamed", "/m/moved");
      isWhole = await host.fs.flush().then(
        () => true,
        () => false,
      );
      const { replaced, added = "added", renamed, moved = renamed, ...others } = await reload();
      expect(replaced).toMatch(isWhole ? /^new$/ : /^(old|new)$/);
      expect({ added, moved, others }).toEqual({ added: "added", moved: "moves", others: {} });
    }
  });

  test("that finds the disk full gives ENOSPC, and is tried again", async () => {
    const { c, host, control, reload } = await stored();
    control.before = () => {
      throw new DOMException("full", "QuotaExceededError");
    };
    const fd = c.create("/m/added");
    c.say(fd, "kept");
    await expect(host.fs.flush()).rejects.toMatchObject({ code: "ENOSPC" });
    expect(c.say(fd, "more")).toBe(-ENOSPC);
    expect(c.settle(fd)).toBe(-ENOSPC);
    control.before = () => {};
    await host.fs.flush();
    expect(await reload()).toMatchObject({ added: "kept" });
  });
});

test.each([
  [{ mounts: new Map() }, /mounts must be an object/],
  [{ mounts: { data: { directory: "." } } }, /absolute path/],
  [{ mounts: { "/a/../b": { directory: "." } } }, /absolute path/],
  [{ mounts: { "/a": { directory: "." }, "/a/": { directory: "." } } }, /twice/],
  [{ mounts: { "/a": "." } }, /an object such as/],
  [{ mounts: { "/a": {} } }, /either `directory` or `memfs`/],
  [{ mounts: { "/a": { directory: "" } } }, /is not a directory/],
  [{ mounts: { "/a": { directory: "package.json" } } }, /is not a directory/],
  [{ mounts: { "/a": { directory: ".", readonly: true } } }, /nearest known name is "readOnly"/],
  [{ mounts: { "/a": { directory: ".", readOnly: "no" } } }, /true or false/],
  [{ mounts: { "/a": { directory: ".", quota: Number.NaN } } }, /number of bytes/],
  [{ mounts: { "/a": { directory: "." } }, fs: { "/a/b": "" } }, /hidden by the mount/],
  [{ mounts: {}, wasi: {} }, /left out when `wasi`/],
])("%j is refused", async (options, message) => {
  expect(await failure(createLinker(options))).toMatchObject({
    code: "BAD_ARGUMENT",
    message: expect.stringMatching(message),
  });
});

test("a sandbox refuses a MemFS", async () => {
  const mounts = { "/m": { memfs: await newMemFs() } };
  expect((await failure(createSandbox({ mounts }))).message).toMatch(/memfs.*left out of a sandbox/);
});
