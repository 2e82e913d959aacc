// `checkHeap` in a page, where calls can be suspended and overlap.
import { beforeAll, expect, test } from "vitest";
import { buildFaulty, frame, lineOf, SIGNATURES } from "../heap/support.js";
import { describeInBrowser } from "../support/browser.js";
import { workspace } from "../support/toolchain.js";
import { site } from "./site.js";

const ws = workspace();

describeInBrowser("in a browser", () => {
  beforeAll(() => buildFaulty(ws));

  test("the checker is fetched only when it is asked for, and then names lines", async () => {
    const { evaluate, requests } = await site(ws);
    const freeTwice = (checkHeap) =>
      evaluate(
        async ([checkHeap, signatures]) => {
          const linker = await rtld.createLinker({ checkHeap });
          const { make, drop } = linker.bind(await linker.dlopen("./libfaulty.so"), signatures);
          const block = make(20);
          drop(block);
          return checkHeap && failure(() => drop(block));
        },
        [checkHeap, SIGNATURES],
      );
    const parts = () => requests.filter((url) => /\/(checker|rewrite)-/.test(url));
    await freeTwice(false);
    expect(parts()).toEqual([]);
    const { name, message } = await freeTwice(true);
    expect(parts()).toHaveLength(2);
    expect(name).toBe("HeapError");
    expect(message).toContain(`  freed by libfaulty.so\n${frame("drop", "drop")}`);
  });

  test("calls that overlap keep their own traces", async () => {
    const { evaluate } = await site(ws);
    const leaks = await evaluate(async (signatures) => {
      const linker = await rtld.createLinker({ checkHeap: true });
      const handle = await linker.dlopen("./libfaulty.so");
      const { make } = linker.bind(handle, signatures);
      const callBack = linker.dlsym(handle, "call_back", { ...signatures.call_back, async: true });
      const pause = linker.callback(
        { parameters: [], result: "void", async: true },
        () => new Promise(setTimeout),
      );
      const calls = [callBack(pause), callBack(pause)];
      make(100);
      await Promise.all(calls);
      make(100);
      linker.dlclose(handle);
      const linesOf = (frames) => frames.map(({ line }) => line);
      return linker.leaks({ traces: true }).map(({ bytes, frames }) => ({ bytes, lines: linesOf(frames) }));
    }, SIGNATURES);
    expect(leaks).toEqual([
      { bytes: 200, lines: [lineOf("make")] },
      { bytes: 10, lines: [lineOf("make"), lineOf("after")] },
    ]);
  });
});
