import { beforeAll, describe, expect, test } from "vitest";
import * as rtld from "wasm-rtld";
import { failure, start } from "../support/process.js";
import { workspace } from "../support/toolchain.js";
import { probe, setWords, wordAt } from "./probe.js";

const { RTLD_SELF, RTLD_DI_MMAPS, RTLD_DI_SERINFO, RTLD_DI_SERINFOSIZE } = rtld;
const CODES = Object.fromEntries(Object.entries(rtld).filter(([name]) => name.startsWith("RTLD_DI_")));
const REQUESTS = Object.keys(CODES);
const WITH_HANDLE = REQUESTS.filter((name) => !name.endsWith("SIGNAL"));
const UNKNOWN = [0, 3, 7, 8, 18, -1, 2 ** 31 - 1];
const FORGED = [0, 1, 0x10000, 0x50000000, rtld.RTLD_NEXT, rtld.RTLD_DEFAULT, rtld.RTLD_PROBE];

const ws = workspace();

beforeAll(() => ws.library("libleaf.so", "int leaf(void) { return 1; }"));

/** A handle that was closed, and whose object has been opened again since. */
async function staleHandle(linker) {
  const handle = await linker.dlopen("libleaf.so");
  linker.dlclose(handle);
  await linker.dlopen("libleaf.so");
  return handle;
}

describe("from C, -1 and a message, and not a byte is written", () => {
  let linker, c, buffer, stale;

  beforeAll(async () => {
    ({ linker, c } = await probe(ws, { program: "fixed-address" }));
    stale = await staleHandle(linker);
    buffer = linker.malloc(4096);
  });

  const end = () => linker.memory.buffer.byteLength;

  function refused(work, result, message) {
    const before = Buffer.from(linker.memory.buffer.slice());
    expect(work()).toBe(result);
    expect(before.equals(Buffer.from(linker.memory.buffer)), "memory is unchanged").toBe(true);
    expect(c.c_dlerror()).toMatch(message);
    expect(c.c_dlerror()).toBe(null);
  }
  const refuses = (handle, request, pointer, message) =>
    refused(() => c.c_dlinfo(handle, request, pointer), -1, message);

  test("for an unknown request, whatever else is wrong", () => {
    for (const request of UNKNOWN) refuses(RTLD_SELF, request, buffer, `unknown request ${request}`);
    refuses(1, 3, 0, "unknown request 3");
  });

  test.each(REQUESTS)("for %s with a pointer that is null or outside memory", (name) => {
    for (const pointer of [0, end(), end() - 1, -1, -4])
      refuses(RTLD_SELF, CODES[name], pointer, "outside memory");
  });

  test.each(["SERINFOSIZE", "ORIGIN", "ARGSINFO", "MMAPS", "DEFERRED", "DEFERRED_SYM"])(
    "for %s with a result that only starts inside memory",
    (name) => refuses(RTLD_SELF, CODES[`RTLD_DI_${name}`], end() - 4, "outside memory"),
  );

  test.each(WITH_HANDLE)("for %s with a stale or forged handle", (name) => {
    for (const handle of [stale.value, ...FORGED]) refuses(handle, CODES[name], buffer, "not an open handle");
  });

  test("for a Dl_serinfo_t that is uninitialised or too small", () => {
    c.c_dlinfo(RTLD_SELF, RTLD_DI_SERINFOSIZE, buffer);
    const [size, count] = [wordAt(linker, buffer), wordAt(linker, buffer + 4)];
    const bad = [
      [0, 0],
      [size - 1, count],
      [size, count - 1],
      [size, -1],
      [-1, count],
      [0xaaaaaaaa, 0xaaaaaaaa],
    ];
    for (const words of bad) {
      setWords(linker, buffer, ...words);
      refuses(RTLD_SELF, RTLD_DI_SERINFO, buffer, "RTLD_DI_SERINFOSIZE");
    }
    setWords(linker, end() - 8, size, count);
    refuses(RTLD_SELF, RTLD_DI_SERINFO, end() - 8, "RTLD_DI_SERINFOSIZE");
  });

  test("for an array of mappings that is null or leads outside memory", () => {
    for (const array of [0, end() - 24, -8]) {
      setWords(linker, buffer, array, 2, 77);
      refuses(RTLD_SELF, RTLD_DI_MMAPS, buffer, "outside memory");
    }
  });

  test.each(["RTLD_DI_DEFERRED", "RTLD_DI_DEFERRED_SYM"])("for %s with a name that is no string", (name) => {
    setWords(linker, buffer + 8, 0x41);
    setWords(linker, end() - 4, 0x41414141);
    for (const bad of [0, end(), end() - 4]) {
      for (const names of [
        [bad, buffer + 8],
        [buffer + 8, bad],
      ]) {
        setWords(linker, buffer, ...names);
        refuses(RTLD_SELF, CODES[name], buffer, "must both be strings");
      }
    }
  });

  test("for an origin that would not fit in PATH_MAX", async () => {
    for (const length of [rtld.PATH_MAX - 1, rtld.PATH_MAX]) {
      const path = `${"/".padEnd(length, "d")}/libleaf.so`;
      linker.setFile(path, ws.bytes("libleaf.so"));
      const { value } = await linker.dlopen(path);
      if (length === rtld.PATH_MAX) refuses(value, rtld.RTLD_DI_ORIGIN, buffer, "PATH_MAX");
      else expect(c.c_dlinfo(value, rtld.RTLD_DI_ORIGIN, buffer)).toBe(0);
    }
  });

  test("and dladdr1 gives 0 in the same way", () => {
    const address = linker.dlsym(RTLD_SELF, "probe_data");
    const { RTLD_DL_SYMENT } = rtld;
    refused(() => c.c_dladdr1(address, 0, 0, 0), 0, "outside memory");
    refused(() => c.c_dladdr1(address, end() - 8, 0, 0), 0, "outside memory");
    refused(() => c.c_dladdr1(address, buffer, 0, RTLD_DL_SYMENT), 0, "outside memory");
    refused(() => c.c_dladdr1(address, buffer, buffer + 16, 3), 0, "unknown flags");
    for (const nowhere of [0, buffer, -1])
      refused(() => c.c_dladdr1(nowhere, buffer, 0, 0), 0, "not in any loaded");
  });

  test("and so does dl_iterate_phdr for a callback that is no function", () => {
    for (const callback of [0, 2 ** 31]) refused(() => c.c_iterate(callback, 0), -1, "not a function");
  });

  describe("but a buffer is filled only as far as it needs to be", () => {
    const untouchedFrom = (address) =>
      new Uint8Array(linker.memory.buffer, address, 64).every((byte) => byte === 0xee);
    const poison = () => new Uint8Array(linker.memory.buffer, buffer, 4096).fill(0xee);

    test("by SERINFO", () => {
      poison();
      c.c_dlinfo(RTLD_SELF, RTLD_DI_SERINFOSIZE, buffer);
      expect(untouchedFrom(buffer + 8)).toBe(true);
      expect(c.c_dlinfo(RTLD_SELF, RTLD_DI_SERINFO, buffer)).toBe(0);
      const size = wordAt(linker, buffer);
      expect([untouchedFrom(buffer + size - 1), untouchedFrom(buffer + size)]).toEqual([false, true]);
    });

    test.each([
      [0, 0],
      [1, 1],
      [100, 2],
    ])("by MMAPS with room for %i", (room, count) => {
      poison();
      setWords(linker, buffer, buffer + 12, room);
      expect(c.c_dlinfo(RTLD_SELF, RTLD_DI_MMAPS, buffer)).toBe(0);
      expect(wordAt(linker, buffer + 8)).toBe(count);
      expect(untouchedFrom(buffer + 12 + 24 * count)).toBe(true);
    });
  });
});

describe("from TypeScript, a DlError that is also the next dlerror", () => {
  async function refuses(linker, code, ...args) {
    const error = await failure(() => linker.dlinfo(...args));
    expect([error.code, linker.dlerror(), linker.dlerror()]).toEqual([code, error.message, null]);
  }

  test("for an unknown request", async () => {
    const { linker } = await start(ws);
    for (const request of [...UNKNOWN, 1.5, "1", undefined, 2 ** 32 + 1, 1 - 2 ** 32])
      await refuses(linker, "BAD_ARGUMENT", RTLD_SELF, request);
  });

  test.each(WITH_HANDLE)("for %s with a stale or forged handle", async (name) => {
    const { linker } = await start(ws);
    const stale = await staleHandle(linker);
    const { value } = await linker.dlopen("libleaf.so");
    for (const handle of [stale, stale.value, ...FORGED, null, undefined, "libleaf.so", { value }])
      await refuses(linker, "BAD_HANDLE", handle, CODES[name]);
  });

  test.each(["RTLD_DI_DEFERRED", "RTLD_DI_DEFERRED_SYM"])("for %s without two names", async (name) => {
    const { linker } = await start(ws);
    for (const names of [undefined, null, "a", { refname: "a" }, { refname: "a", depname: 1 }]) {
      await refuses(linker, "BAD_ARGUMENT", RTLD_SELF, CODES[name], names);
    }
  });
});

test("success does not clear dlerror", async () => {
  const { c, info } = await probe(ws);
  c.c_dlinfo(RTLD_SELF, 3, 0);
  info(RTLD_SELF, rtld.RTLD_DI_LMID);
  expect(c.c_dlerror()).toBe("dlinfo: unknown request 3");
});
