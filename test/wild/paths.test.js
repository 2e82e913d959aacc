import { pathToFileURL } from "node:url";
import { beforeAll, describe, expect, test } from "vitest";
import { createLinker, RTLD_DI_ORIGIN, RTLD_DI_SERINFO } from "wasm-rtld";
import { call } from "../support/process.js";
import { workspace } from "../support/toolchain.js";

const ws = workspace();
const NAME = "lib tøp%20#1.so";

beforeAll(async () => {
  await ws.library("lib dép.so", "int base(void) { return 41; }");
  const source = "int base(void); int answer(void) { return base() + 1; }";
  await ws.library(NAME, source, { needs: ["lib dép.so"], runpath: "$ORIGIN/sub dir/" });
});

async function expectToOpen(options, location, origin) {
  const linker = await createLinker(options);
  const handle = await linker.dlopen(location);
  expect(call(linker, handle, "answer")).toBe(42);
  expect(linker.dlinfo(handle, RTLD_DI_ORIGIN)).toBe(origin);
  return { linker, handle };
}

describe.each(["my plugins", "données 日本語 🌍", "100%", "a%20b", "C# & more?", "a:b;c", "$HOME"])(
  "in %s",
  (name) => {
    const dir = ws.path(name);
    beforeAll(() => {
      ws.write(`${name}/${NAME}`, ws.bytes(NAME));
      ws.write(`${name}/sub dir/lib dép.so`, ws.bytes("lib dép.so"));
    });

    test("a path, a URL and the text of a URL name one object", async () => {
      const { linker, handle } = await expectToOpen({}, `${dir}/${NAME}`, dir);
      const url = pathToFileURL(`${dir}/${NAME}`);
      for (const location of [url, url.href, `${dir}//sub dir/../${NAME}`, `${dir}\\${NAME}`])
        expect(await linker.dlopen(location)).toEqual(handle);
    });

    test("the library path takes it in any form", async () => {
      const url = pathToFileURL(`${dir}/`);
      for (const entry of [dir, `${dir}/`, `${dir}//`, url, url.href])
        await expectToOpen({ libraryPath: [entry] }, NAME, dir);
    });
  },
);

describe("Windows paths", () => {
  const files = () => ({
    [`C:\\My Plugins\\${NAME}`]: ws.bytes(NAME),
    "C:/My Plugins/sub dir/lib dép.so": ws.bytes("lib dép.so"),
  });
  const origin = process.platform === "win32" ? "C:\\My Plugins" : "C:/My Plugins";

  test("work with either slash", async () => {
    await expectToOpen({ files: files() }, `C:\\My Plugins\\${NAME}`, origin);
    await expectToOpen({ files: files(), libraryPath: ["C:\\My Plugins\\"] }, NAME, origin);
  });

  test("keep their drive letters in LD_LIBRARY_PATH", async () => {
    const env = { LD_LIBRARY_PATH: "D:\\none;C:\\My Plugins" };
    const { linker, handle } = await expectToOpen({ files: files(), env }, NAME, origin);
    const names = linker.dlinfo(handle, RTLD_DI_SERINFO).map(({ name }) => name.replaceAll("\\", "/"));
    expect(names.slice(0, 3)).toEqual(["D:/none", "C:/My Plugins", "C:/My Plugins/sub dir"]);
  });
});
