import { execFileSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { workspace } from "./support/toolchain.js";

const ws = workspace();

test.each(["XDG_CACHE_HOME", "WASM_RTLD_CACHE"])("the build takes an empty %s for an unset one", (name) => {
  const home = ws.path(`${name}/home`);
  ws.write(`${name}/checkout/package.json`, "{}");
  const cwd = ws.path(`${name}/checkout`);
  const script = `import { cached } from "${new URL("../scripts/guest/cache.js", import.meta.url)}";
    await cached("entry", () => "bytes");`;
  const env = { HOME: home, USERPROFILE: home, [name]: "" };
  execFileSync(process.execPath, ["--input-type=module", "-e", script], { cwd, env });
  expect(readdirSync(cwd)).toEqual(["package.json"]);
  expect(readdirSync(`${home}/.cache/wasm-rtld`)).toEqual(["entry"]);
});
