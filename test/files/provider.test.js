import { readFileSync, writeFileSync } from "node:fs";
import { WASI } from "node:wasi";
import { expect, test } from "vitest";
import { createLinker, RTLD_DEFAULT } from "wasm-rtld";
import { emscripten } from "wasm-rtld/emscripten";
import { buildMainModule, MAIN_MODULE } from "../support/emscripten.js";
import { workspace } from "../support/toolchain.js";
import { newDirectory } from "./support.js";

const ws = workspace();

test("Emscripten's calls reach the directories of another WASI provider", async () => {
  const directory = newDirectory(ws);
  writeFileSync(`${directory}/a`, "abc");
  const wasi = new WASI({ version: "preview1", preopens: { "/srv/data": directory } });
  const linker = await createLinker({ program: await buildMainModule(ws), wasi, providers: [emscripten()] });
  const c = linker.bind(RTLD_DEFAULT, MAIN_MODULE);
  c.enter("/srv/data");
  expect(c.size("../data/a")).toBe(3);
  expect(c.get(c.open("a", 0))).toBe("a".charCodeAt(0));
  expect(c.put(c.open("new", 0o101), "written", 7)).toBe(7);
  expect(readFileSync(`${directory}/new`, "utf8")).toBe("written");
});
