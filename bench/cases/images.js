// From a fresh process to the first result: cold, from an image, and the engine's floor for that image.
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { setFlagsFromString } from "node:v8";
import { createLinker, RTLD_DEFAULT } from "wasm-rtld";
import { startOn } from "../../examples/pglite/database.js";
import { openSession } from "../../examples/pglite/session.js";
import { takeApart } from "../../test/images/support.js";
import { bareSupplier } from "../floor.js";
import { check, once } from "../timing.js";

const signature = (result, ...parameters) => ({ parameters, result });

const LUA = {
  luaL_newstate: signature("pointer"),
  luaL_openlibs: signature("void", "pointer"),
  luaL_loadstring: signature("i32", "pointer", "string"),
  lua_pcallk: signature("i32", "pointer", "i32", "i32", "i32", "i32", "pointer"),
};

function runLua(linker, state, script) {
  const { luaL_loadstring, lua_pcallk } = linker.bind(RTLD_DEFAULT, LUA);
  check(luaL_loadstring(state, script) || lua_pcallk(state, 0, 0, 0, 0, null), 0);
}

/**
 * `cold` makes a process from files, and `restore` from its image. Each gives what `use` needs for a first result.
 * `note` is a number that the host keeps beside the image.
 */
const WORKS = {
  lua: {
    async cold([program, lpeg], restorable) {
      const linker = await createLinker({ program, restorable, fs: { "/lpeg.so": readFileSync(lpeg) } });
      const { luaL_newstate, luaL_openlibs } = linker.bind(RTLD_DEFAULT, LUA);
      const note = luaL_newstate();
      luaL_openlibs(note);
      runLua(linker, note, 'lpeg = require "lpeg"');
      return { linker, note };
    },
    use: ({ linker, note }) => runLua(linker, note, 'assert(lpeg.match(lpeg.P"ab", "abc") == 3)'),
  },
  cxx: {
    async cold([plugin], restorable) {
      const linker = await createLinker({ restorable });
      return { linker, note: (await linker.dlopen(plugin)).value };
    },
    use: ({ linker, note }) => check(linker.dlsym(note, "digits", signature("i32", "i32"))(12345), 5),
  },
  pglite: {
    cold: ([root]) => startOn(root),
    restore: (image) => openSession({ image }),
    use: ({ query }) => check(query("SELECT similarity('linker', 'linking')")[0][0], "0.36363637"),
  },
};

/** Milliseconds on the clock and of the processor. */
async function timed(work) {
  const before = process.cpuUsage();
  const [time] = await once(work);
  const { user, system } = process.cpuUsage(before);
  return { time, processor: (user + system) / 1000 };
}

export const cold = (name, files) => timed(async () => WORKS[name].use(await WORKS[name].cold(files, false)));

export async function save(name, files, image) {
  const { linker, note = 0 } = await WORKS[name].cold(files, true);
  writeFileSync(image, await linker.dump());
  return note;
}

export async function restore(name, image, note) {
  const { restore = async () => ({ linker: await createLinker({ image }), note }), use } = WORKS[name];
  let started;
  const starting = await timed(async () => {
    started = await restore(image);
  });
  const using = await timed(() => use(started));
  return { ...starting, toResult: starting.time + using.time };
}

/** Reads the image, compiles and instantiates its objects with imports that need no linking, and copies the rest. */
export async function floor(image) {
  setFlagsFromString("--experimental-wasm-extended-const");
  const { index, contents, memories } = takeApart(readFileSync(image));
  let end = statSync(image).size - contents.length - memories.length;
  const objects = index.instances.map(({ fileSize }, at) => {
    const supply = bareSupplier(index.process.objects[3 + at].source.path, {}, index.tableLength);
    const from = (module) => new Proxy({}, { get: (_, name) => supply(module, name) });
    end += fileSize;
    return { range: [end - fileSize, end], imports: new Proxy({}, { get: (_, module) => from(module) }) };
  });
  return timed(() => {
    const bytes = readFileSync(image);
    for (const { range, imports } of objects)
      new WebAssembly.Instance(new WebAssembly.Module(bytes.subarray(...range)), imports);
    const memory = new WebAssembly.Memory({ initial: index.memory.size >> 16 });
    new Uint8Array(memory.buffer).set(bytes.subarray(bytes.length - memories.length));
  });
}
