import { beforeAll, describe, expect, test } from "vitest";
import { buildGuests, STATEFUL_SIGNATURES } from "../checkpoint/fixtures.js";
import { describeInBrowser } from "../support/browser.js";
import { ISOLATED } from "../support/server.js";
import { workspace } from "../support/toolchain.js";
import { site } from "./site.js";

const ws = workspace();

describeInBrowser("checkpoints", () => {
  beforeAll(() => buildGuests(ws));

  describe.each([
    ["a page", {}, false],
    ["an isolated page without JSPI", { headers: ISOLATED, jspi: false }, false],
    ["an isolated page, with threads", { headers: ISOLATED }, true],
  ])("on %s", (_, options, threads) => {
    test("come back after a timeout and a flood, and fork without fetching an object", async () => {
      const { evaluate, requests } = await site(ws, options);
      const seen = await evaluate(
        async ([signatures, threads]) => {
          let began = 0;
          const imports = { env: { began: () => void began++ } };
          const limits = { output: 4 };
          const box = await rtld.createSandbox({
            imports,
            threads,
            limits,
            fs: {},
            callTimeout: 2000,
            stdout() {},
          });
          const handle = await box.dlopen("./stateful.so", rtld.RTLD_LAZY);
          const guest = await box.bind(handle, signatures);
          const callback = await box.callback(INT, () => 7);
          const file = await guest.create("/file");
          await guest.put(file, "kept");
          await box.checkpoint();
          const state = async (each, { next, put, invoke }) => {
            await put(file, "+");
            const text = new TextDecoder().decode(await each.readFile("/file"));
            return `${await next()} ${text} ${await invoke(callback.address)}`;
          };
          const seen = [await state(box, guest), (await failure(guest.put(1, "too much"))).code];
          await box.reset();
          seen.push(await state(box, guest), (await failure(guest.hang())).code);
          await box.reset();
          const fork = await box.fork();
          seen.push(await state(box, guest), await state(fork, await fork.bind(handle.value, signatures)));
          await Promise.all([box.terminate(), fork.terminate()]);
          return [...seen, began];
        },
        [STATEFUL_SIGNATURES, threads],
      );
      const state = "11 kept+ 7";
      expect(seen).toEqual([state, "LIMIT", state, "TIMEOUT", state, state, 1]);
      expect(requests.filter((url) => /stateful|lib\/(threads\/)?libc\.so/.test(url))).toHaveLength(2);
    });
  });
});
