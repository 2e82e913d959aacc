// A page with no bundler fetches SHA-256 only if it meets a bundled object.
import { expect, test } from "vitest";
import { describeInBrowser } from "../support/browser.js";
import { generateObject } from "../support/generate.js";
import { hash } from "../support/process.js";
import { workspace } from "../support/toolchain.js";
import { site } from "./site.js";

const ws = workspace();
const objectOf = (value) => generateObject({ functions: { value } });

describeInBrowser("a page with no bundler", () => {
  test("opens data: URLs without waiting, and gives each its own object", async () => {
    const { evaluate, requests } = await site(ws);
    const urls = [1, 2, 1].map((n) => `data:;base64,${Buffer.from(objectOf(n)).toString("base64")}`);
    const seen = await evaluate(async (urls) => {
      const linker = await rtld.createLinker();
      const values = urls.map((url) => call(linker, linker.dlopenSync(url), "value"));
      return { values, objects: linker.usage().objects };
    }, urls);
    expect(seen).toEqual({ values: [1, 2, 1], objects: 2 });
    expect(requests.filter((url) => url.includes("sha256"))).toEqual([]);
  });

  test("still checks the hash of a bundled object", async () => {
    ws.write("a.so", objectOf(7));
    ws.write("b.so", objectOf(8));
    const { evaluate } = await site(ws);
    const integrity = hash("sha256", objectOf(7));
    const [good, bad] = ["/a.so", "/b.so"].map(
      (url) => `${url}#rtld=${encodeURIComponent(JSON.stringify([{ url, integrity }]))}`,
    );
    const open = (location) =>
      evaluate(async (location) => {
        const linker = await rtld.createLinker();
        return failure(async () => call(linker, await linker.dlopen(location), "value"));
      }, location);
    expect(await open(good)).toEqual({ succeeded: 7 });
    expect(await open(bad)).toMatchObject({ code: "DENIED" });
  });
});
