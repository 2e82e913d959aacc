import { execFileSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { workspace } from "./support/toolchain.js";

const ws = workspace();

/** Caches one entry with these variables, from a folder that must stay as it is. */
function cacheWith(name, variables) {
  ws.write(`${name}/checkout/package.json`, "{}");
  const [home, cwd] = [ws.path(`${name}/home`), ws.path(`${name}/checkout`)];
  const script = `import { cached } from "${new URL("../scripts/guest/cache.js", import.meta.url)}";
    await cached("entry", () => "bytes");`;
  const env = { HOME: home, USERPROFILE: home, ...variables };
  execFileSync(process.execPath, ["--input-type=module", "-e", script], { cwd, env });
  expect(readdirSync(cwd)).toEqual(["package.json"]);
}

test.each(["XDG_CACHE_HOME", "WASM_RTLD_CACHE"])("the build takes an empty %s for an unset one", (name) => {
  cacheWith(name, { [name]: "" });
  expect(readdirSync(ws.path(`${name}/home/.cache/wasm-rtld`))).toEqual(["entry"]);
});

test("the build's cache is under LOCALAPPDATA, as that of cc is", () => {
  cacheWith("windows", { LOCALAPPDATA: ws.path("local") });
  expect(readdirSync(ws.path("local/wasm-rtld"))).toEqual(["entry"]);
});
