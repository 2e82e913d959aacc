// A host that loads, calls, replaces and unloads plugins written in C.
import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { createLinker, DlError, hostFunction, RTLD_DI_LINKMAP, RTLD_SELF } from "wasm-rtld";
import { CACHE, compileLibrary } from "./compile.js";

const HERE = fileURLToPath(new URL(".", import.meta.url));
const PLUGIN = "/plugins/libgreet.so";
const GREETER = { greet: { parameters: ["string"], result: "string" } };

const step = (title) => console.log(`\n${title}`);
const say = (text) => console.log(text.trimEnd().replace(/^/gm, "   "));

async function compile(name) {
  return readFileSync(await compileLibrary(HERE, [`${name}.c`], join(CACHE, "plugins", `${name}.so`)));
}

function showLinkMap() {
  const names = [];
  for (let map = linker.dlinfo(RTLD_SELF, RTLD_DI_LINKMAP); map; map = map.next)
    names.push(basename(map.name));
  say(`link map: ${names.join(" -> ")}`);
}

console.log("Compiling three plugins with `wasm-rtld cc -shared` (slow only the first time)");
const [polite, loud, broken] = await Promise.all(["polite", "loud", "broken"].map(compile));

const linker = await createLinker({
  files: { [PLUGIN]: polite },
  imports: { env: { host_name: hostFunction({ parameters: [], result: "string" }, () => "JavaScript") } },
  stdout: (bytes) => say(new TextDecoder().decode(bytes)),
});

step("1. Load a plugin. It needs libc.so, which the linker finds.");
let plugin = await linker.dlopen(PLUGIN);
showLinkMap();

step("2. Call it. It calls back into the host.");
const { greet } = linker.bind(plugin, GREETER);
say(greet("Ada"));
say(greet("Grace"));

step("3. Replace it while the host runs.");
linker.dlclose(plugin);
linker.setFile(PLUGIN, loud);
plugin = await linker.dlopen(PLUGIN);
say(linker.bind(plugin, GREETER).greet("Ada"));

step("4. Try a broken one. One error names every problem, and nothing else is disturbed.");
linker.setFile("/plugins/libbroken.so", broken);
try {
  await linker.dlopen("/plugins/libbroken.so");
} catch (error) {
  if (!(error instanceof DlError)) throw error;
  say(`${error.code}: ${error.message}`);
}

step("5. Unload. Destructors run, and the memory is given back.");
linker.dlclose(plugin);
showLinkMap();
