import { beforeAll, expect, test } from "vitest";
import { describeInBrowser } from "../support/browser.js";
import { buildMainModule, MAIN_MODULE } from "../support/emscripten.js";
import { script } from "../support/server.js";
import { workspace } from "../support/toolchain.js";
import { site } from "./site.js";

const ws = workspace();

describeInBrowser("Emscripten's provider", () => {
  beforeAll(() => buildMainModule(ws));

  test.each(["createLinker", "createSandbox"])("serves a main module through %s", async (create) => {
    const { evaluate } = await site(ws, {
      routes: { "/engine.js": script('globalThis.load = () => import("/pkg/browser/emscripten.js");') },
    });
    const run = async ([create, signatures]) => {
      const providers = [(await load()).emscripten()];
      let printed = "";
      const stdout = (bytes) => (printed += new TextDecoder().decode(bytes));
      const linker = await rtld[create]({ program: "/main.wasm", fs: {}, stdout, providers });
      const year = await (await linker.bind(rtld.RTLD_DEFAULT, signatures)).year(1n << 32n);
      return { year, status: await linker.run(), printed };
    };
    expect(await evaluate(run, [create, MAIN_MODULE])).toEqual({
      year: 2106,
      status: 7,
      printed: "printed\n",
    });
  });

  test("is not fetched by a page that does not import it", async () => {
    const { evaluate, page } = await site(ws);
    const fetched = [];
    page.context().on("request", (request) => fetched.push(request.url()));
    await page.reload();
    await evaluate(async () => void (await rtld.createSandbox({ fs: {} })));
    expect(fetched.join()).toContain("worker.js");
    expect(fetched.join()).not.toContain("emscripten");
  });
});
