// A process with probe.c in it, and one way to put the same question from C and from TypeScript.
import { readFileSync } from "node:fs";
import { DlError, RTLD_DI_DEFERRED, RTLD_DI_DEFERRED_SYM } from "wasm-rtld";
import { cli, start } from "../support/process.js";

const SOURCE = readFileSync(new URL("probe.c", import.meta.url), "utf8");

const signature = (result, ...parameters) => ({ parameters, result });
const FUNCTIONS = {
  describe: signature("string", "i32", "i32", "i32"),
  exchange: signature("i32", "i32", "i32", "string", "string"),
  dynamic: signature("string", "i32"),
  whereabouts: signature("string", "i32"),
  objects: signature("string"),
  c_dlinfo: signature("i32", "i32", "i32", "i32"),
  c_dladdr1: signature("i32", "i32", "i32", "i32", "i32"),
  c_iterate: signature("i32", "pointer", "i32"),
  c_dlmopen: signature("i32", "i32", "string", "i32"),
  c_dlerror: signature("string"),
  c_setenv: signature("i32", "string", "string"),
  c_putenv: signature("i32", "string"),
  c_unsetenv: signature("i32", "string"),
  c_clearenv: signature("i32"),
};

export const PROGRAMS = ["position-independent", "fixed-address", "absent"];
export const LANGUAGES = ["C", "TypeScript"];

/** Only these tell the linker of the environment and the zeroed data of a program that carries its libc. */
const FIXED_EXPORTS = "-Wl,--export=__wasilibc_environ,--export=__data_end";

export function buildProbe(ws, program) {
  if (program === "absent") return ws.library("probe.so", SOURCE, { libc: true });
  const fixed = program === "fixed-address";
  return ws.program(`${program}.wasm`, SOURCE, { reactor: true, fixed, flags: fixed ? [FIXED_EXPORTS] : [] });
}

export const bindProbe = (linker, handle) => linker.bind(handle, FUNCTIONS);

/** The probe is the program, or where that is absent a plugin. `info` is `dlinfo` in the given language. */
export async function probe(ws, { program = "absent", language = "C", ...options } = {}) {
  const path = await buildProbe(ws, program);
  const process = await start(ws, program === "absent" ? options : { program: path, ...options });
  const { linker } = process;
  const self = await linker.dlopen(program === "absent" ? path : null);
  const c = bindProbe(linker, self);

  function fromC(handle, request, argument) {
    const exchanges = request === RTLD_DI_DEFERRED || request === RTLD_DI_DEFERRED_SYM;
    const json = exchanges
      ? c.exchange(Number(handle), request, argument.refname, argument.depname) === 0 && "null"
      : c.describe(Number(handle), request, argument ?? 0);
    if (!json) throw new DlError("BAD_ARGUMENT", c.c_dlerror());
    return JSON.parse(json);
  }
  return { ...process, path, self, c, info: language === "C" ? fromC : linker.dlinfo };
}

/** Writes an edited copy of an object. */
export function edit(ws, from, to, ...options) {
  const { status, stderr } = cli(["edit", ws.path(from), "-o", ws.path(to), "-L", ws.dir, ...options]);
  if (status !== 0) throw new Error(stderr);
  return ws.path(to);
}

/** The names on a link map's list, read backwards to its head and forwards to its end. */
export function namesAround(map) {
  const names = [map.name];
  for (let each = map.prev; each; each = each.prev) names.unshift(each.name);
  for (let each = map.next; each; each = each.next) names.push(each.name);
  return names.map((name) => name.replace(/.*\//, ""));
}

export const wordAt = (linker, address) => new DataView(linker.memory.buffer).getUint32(address, true);

export function setWords(linker, address, ...words) {
  const view = new DataView(linker.memory.buffer);
  for (const [index, word] of words.entries()) view.setUint32(address + 4 * index, word, true);
}
