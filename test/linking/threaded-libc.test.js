// A threaded process gets the thread-safe libc, or the load fails.
import { readFileSync } from "node:fs";
import { fileURLToPath, pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { RTLD_DI_LINKMAP } from "wasm-rtld";
import { failure, hash, start } from "../support/process.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();
const shipped = (name) => fileURLToPath(import.meta.resolve(`wasm-rtld/lib/${name}`));
const [PLAIN, THREADED] = ["libc.so", "threads/libc.so"].map(shipped);
const hashOf = (path) => hash("sha256", readFileSync(path));
const copy = (name, to) => ws.write(to, readFileSync(shipped(name)));

async function open(name, options) {
  const { linker } = await start(ws, { threads: true, ...options });
  return linker.dlinfo(await linker.dlopen(name), RTLD_DI_LINKMAP).name;
}

test("the search passes over copies of the plain libc.so and libpthread.so", async () => {
  for (const name of ["libc.so", "libpthread.so"]) copy(name, `plain/${name}`);
  expect(await open("libc.so", { libraryPath: [ws.path("plain")] })).toBe(THREADED);
});

test("a copy of the threaded build is taken from the library path", async () => {
  const path = copy("threads/libc.so", "safe/libc.so");
  expect(await open("libc.so", { libraryPath: [ws.path("safe")] })).toBe(path);
});

test.each([
  ["by its path", () => open(PLAIN)],
  ["under another name", () => open(copy("libc.so", "renamed/libmine.so"))],
  ["as a preload", () => start(ws, { threads: true, preload: [PLAIN] })],
  ["in the threaded one's place", () => open("libc.so", { files: { [THREADED]: readFileSync(PLAIN) } })],
])("the plain libc is refused %s", async (_, load) => {
  expect(await failure(load)).toMatchObject({
    code: "UNSUPPORTED",
    message: expect.stringMatching(/not thread-safe.*threads\/libc\.so/s),
  });
});

test.each([
  ["no hash", undefined],
  ["a hash for a longer name", { "mylibc.so": hashOf(PLAIN) }],
  ["a hash for a libc.so elsewhere", { "/elsewhere/libc.so": hashOf(PLAIN) }],
  ["a hash for the threaded build's path", { [THREADED]: hashOf(THREADED) }],
  ["a hash for the plain build's path", { [PLAIN]: hashOf(PLAIN) }],
  ["a hash for the plain build's URL", { [pathToFileURL(PLAIN)]: hashOf(PLAIN) }],
])("the threaded libc is taken with %s", async (_, integrity) => {
  expect(await open("libc.so", { integrity })).toBe(THREADED);
});

test.each([
  ["name", "libc.so"],
  ["path", THREADED],
])("the plain libc's hash under the threaded one's %s is refused, with advice", async (_, key) => {
  expect(await failure(open("libc.so", { integrity: { [key]: hashOf(PLAIN) } }))).toMatchObject({
    code: "DENIED",
    message: expect.stringContaining("fix: with `threads`"),
  });
});
