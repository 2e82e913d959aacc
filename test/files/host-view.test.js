// `linker.fs`
import disk from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { createLinker, hostFunction } from "wasm-rtld";
import { failure, INT } from "../support/process.js";
import { workspace } from "../support/toolchain.js";
import { buildGuest, newDirectory, ROUTES, start } from "./support.js";

const ws = workspace();
beforeAll(() => buildGuest(ws));

const CALLS = [
  ["mkdir", "/a/b/c", { recursive: true }],
  ["mkdir", "/a/b", { recursive: true }],
  ["mkdir", "/a"],
  ["mkdir", "/no/d"],
  ["writeFile", "/a/f", "naïve"],
  ["writeFile", "/a/f", "2121", { encoding: "hex", flag: "a" }],
  ["writeFile", "/a/f", "", { flag: "wx" }],
  ["writeFile", "/a/f", "N", { flag: "r+" }],
  ["writeFile", "/a/b/g", Uint16Array.of(1, 2, 3).subarray(1)],
  ["writeFile", "/a", ""],
  ["writeFile", "/no/f", ""],
  ["writeFile", "/a/g", 7],
  ["mkdir", "/a/f", { recursive: true }],
  ["mkdir", "/a/f/d", { recursive: true }],
  ["readFile", "/a/f", "utf8"],
  ["readFile", "/a/f", { encoding: "base64" }],
  ["readFile", "/a/f", "klingon"],
  ["readFile", "/a/made", { flag: "a+" }],
  ["readFile", "/a/made", { flag: "a" }],
  ["writeFile", "/a/made", "x", { flag: "r" }],
  ["readFile", "/a/b/g"],
  ["readFile", "/a"],
  ["readFile", "/a/f/g"],
  ["readFile", "/a/f\0"],
  ["writeFile", "/a/f", "short"],
  ["stat", "/a/f"],
  ["stat", "/a/f", { bigint: true }],
  ["stat", "/a"],
  ["stat", "/no"],
  ["stat", "/no", { throwIfNoEntry: false }],
  ["readdir", "/a", { recursive: true }],
  ["readdir", "/a", { withFileTypes: true }],
  ["readdir", "/a/f"],
  ["rename", "/a/f", "/a/b"],
  ["rename", "/a/f", "/a/b/g"],
  ["rename", "/a/f", "/h"],
  ["rm", "/a/b/c"],
  ["rm", "/no"],
  ["rm", "/no", { force: true }],
  ["rm", "/a/b", { recursive: true }],
  ["readdir", "/a"],
];

/** What can be compared of each call's outcome, with `root` before every path. */
async function outcomes(root, call) {
  const plain = (value) => {
    if (Array.isArray(value)) return value.map(plain);
    if (typeof value === "string") return value.replace(root, "");
    if (!value?.isFile) return value;
    return {
      name: value.name,
      isFile: value.isFile(),
      size: value.isFile() && value.size,
      year: value.mtime?.getFullYear(),
    };
  };
  const all = [];
  for (const [name, path, second, ...rest] of CALLS) {
    const args = [root + path, name === "rename" ? root + second : second, ...rest];
    const outcome = await (async () => call(name, args))().then(plain, ({ code }) => code);
    all.push({ name, path, outcome });
  }
  return all;
}

describe.each(Object.keys(ROUTES))("on a %s", (route) => {
  test.skipIf(process.platform !== "linux")(
    "its calls agree with node:fs, in memory and on a mount",
    async () => {
      const expected = await outcomes(newDirectory(ws), (name, args) => disk[`${name}Sync`](...args));
      const { fs } = await ROUTES[route]({
        fs: { "/own/x": "" },
        mounts: { "/m": { directory: newDirectory(ws) } },
      });
      for (const root of ["/own", "/m"])
        expect(await outcomes(root, (name, args) => fs[name](...args))).toEqual(expected);
    },
  );

  test("it says what to give if the guest has no files", async () => {
    const { fs } = await ROUTES[route]({});
    expect((await failure(() => fs.readdir("/"))).message).toMatch(/`fs` or `mounts`/);
  });
});

// Without a worker, a sandbox's guest could wait for the promise only with JSPI.
test.each(["linker", "thread", "sandbox"])(
  "on a %s, it works while the guest waits for a host function",
  async (route) => {
    const ask = hostFunction(INT, () => {
      const status = host.fs.stat("/asked");
      return status.size ?? status.then(({ size }) => size);
    });
    const { c, host } = await start(ws, route, { fs: {}, imports: { env: { ask } } });
    expect(await c.consult()).toBe("question".length);
  },
);

test("it outlives the process", async () => {
  const linker = await createLinker({
    fs: { "/a": "own" },
    mounts: { "/m": { directory: newDirectory(ws) } },
  });
  linker.dispose();
  linker.fs.writeFile("/m/a", linker.fs.readFile("/a"));
  expect(linker.fs.readFile("/m/a", "utf8")).toBe("own");
});

test.skipIf(process.platform !== "linux")(
  "it removes directories that are nested beyond any path's length",
  async () => {
    const directory = newDirectory(ws);
    const { c, host } = await start(ws, "sandbox", { mounts: { "/m": { directory } } });
    expect(await c.nest("/m", 2100)).toBe(0);
    await host.fs.rm("/m/d", { recursive: true });
    expect(disk.readdirSync(directory)).toEqual([]);
  },
);
