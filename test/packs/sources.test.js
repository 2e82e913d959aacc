// dlopen of an object's contents.
import { File } from "node:buffer";
import { beforeAll, describe, expect, test } from "vitest";
import { createLinker, LM_ID_NEWLM, RTLD_DI_LINKMAP, RTLD_NOW } from "wasm-rtld";
import { call, failure, hash, INT } from "../support/process.js";
import { sandbox } from "../support/sandbox.js";
import { workspace } from "../support/toolchain.js";
import { zlib } from "./support.js";

const ws = workspace();
let one, two;

beforeAll(async () => {
  for (const version of [1, 2]) await ws.library(`${version}.so`, zlib(version));
  [one, two] = ["1.so", "2.so"].map(ws.bytes);
});

/** A Response that never ends. It sends `chunk` for ever, or nothing if that is null. */
function endless(chunk) {
  const state = { cancelled: false };
  const pull = (controller) => (chunk ? controller.enqueue(chunk) : new Promise(() => {}));
  const cancel = () => void Object.assign(state, { cancelled: true });
  return { state, response: new Response(new ReadableStream({ pull, cancel })) };
}

describe.each([
  ["a linker", (options) => createLinker(options)],
  ["a thread", async (options) => (await createLinker({ ...options, threads: true })).spawnThread()],
  ["a sandbox", (options) => sandbox(options)],
])("on %s", (_, create) => {
  test("each kind of source opens, within limits.fileSize", async () => {
    const linker = await create({ limits: { fileSize: 10_000 } });
    const sources = [
      Buffer.from(one),
      one.slice().buffer,
      new Blob([one]),
      new File([one], "a.so"),
      new Response(one),
    ];
    for (const source of sources) {
      const { version } = await linker.bind(await linker.dlmopen(LM_ID_NEWLM, source), { version: INT });
      expect(await version()).toBe(1);
    }
    const { state, response } = endless(new Uint8Array(1000));
    for (const source of [new Uint8Array(10_001), new Blob([new Uint8Array(10_001)]), response])
      expect((await failure(linker.dlopen(source))).code).toBe("LIMIT");
    expect(state.cancelled).toBe(true);
    await linker.terminate?.();
  });
});

test("the same contents are one object, and other contents under the same name are another", async () => {
  const linker = await createLinker();
  const [first, again, other] = await Promise.all(
    [one, one, two].map((bytes) => linker.dlopen(new File([bytes], "a.so"))),
  );
  expect(again).toBe(first);
  expect(call(linker, other, "version")).toBe(2);
  expect(linker.dlinfo(first, RTLD_DI_LINKMAP).name).toMatch(/[/\\]a\.so$/);
});

test("the caller may reuse its bytes at once", async () => {
  const linker = await createLinker();
  const bytes = one.slice();
  const opening = linker.dlopen(bytes);
  bytes.fill(0);
  expect(call(linker, await opening, "version")).toBe(1);
});

test("the contents of a closed object are let go of by a later open", async () => {
  const linker = await createLinker();
  const handle = await linker.dlopen(one);
  const { name } = linker.dlinfo(handle, RTLD_DI_LINKMAP);
  await linker.reload(handle);
  linker.dlclose(handle);
  await linker.dlopen(two);
  expect((await failure(linker.dlopen(name))).code).toBe("NOT_FOUND");
});

test("`integrity` goes by a File's name, and bare bytes must have one of its hashes", async () => {
  const linker = await createLinker({ integrity: { "a.so": hash("sha384", one), "b.so": "unchecked" } });
  for (const source of [new File([one], "a.so"), one])
    expect(call(linker, await linker.dlopen(source), "version")).toBe(1);
  for (const source of [new File([two], "a.so"), new File([one], "c.so"), two, new Response(two)])
    expect((await failure(linker.dlopen(source))).code).toBe("DENIED");
});

test("a Response that failed, or has been read, is refused", async () => {
  const linker = await createLinker();
  expect((await failure(linker.dlopen(new Response(one, { status: 404 })))).message).toContain(
    "HTTP status 404",
  );
  expect(linker.dlerror()).toContain("HTTP status 404");
  const used = new Response(one);
  await used.arrayBuffer();
  expect((await failure(linker.dlopen(used))).code).toBe("BAD_ARGUMENT");
});

test("a signal stops the reading of a stalled Response", async () => {
  const linker = await createLinker();
  const { state, response } = endless(null);
  await expect(linker.dlopen(response, RTLD_NOW, { signal: AbortSignal.timeout(20) })).rejects.toMatchObject({
    name: "TimeoutError",
  });
  expect(state.cancelled).toBe(true);
});
