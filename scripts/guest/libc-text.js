// libc.so as WebAssembly text, in which it is edited.

import wasm from "../wasm.js";

const FEATURES = { extended_const: true, threads: true, exceptions: true };
const HEADER_SIZE = 8;

let loading;
const loadWabt = () => (loading ??= import("wabt").then((module) => module.default()));

export async function textOf(library) {
  const module = (await loadWabt()).readWasm(Uint8Array.from(library), { readDebugNames: true, ...FEATURES });
  module.applyNames();
  // wabt cannot read back an offset of several instructions as it writes it.
  const text = module.toText({}).replace(/(?<=\(data \S+ \()(?=global\.get \S+\n)/g, "offset ");
  module.destroy();
  return text;
}

/** The text has no dylink.0 section, so the result gets that of `original`, with `needed` as its dependency. */
export async function libraryOf(text, original, needed) {
  const module = (await loadWabt()).parseWat("libc.wat", text, FEATURES);
  module.resolveNames();
  module.validate(FEATURES);
  const binary = module.toBinary({ write_debug_names: true }).buffer;
  module.destroy();
  const dylink = dylinkSection(original, needed);
  return Buffer.concat([binary.subarray(0, HEADER_SIZE), dylink, binary.subarray(HEADER_SIZE)]);
}

/** Maps the name that each function is exported by to its name in the text. */
export function exportedFunctions(text) {
  return new Map([...text.matchAll(/\(export "(\w+)" \(func \$(\S+)\)\)/g)].map((m) => [m[1], m[2]]));
}

export function withImports(text, imports) {
  // The globals that export addresses have no names, and imported globals are numbered before them.
  const globals = imports.filter((line) => line.includes("(global ")).length;
  return text
    .replace(/(?<=\(global |global\.[gs]et )\d+/g, (number) => Number(number) + globals)
    .replace(/^ {2}\(import /m, (first) => `${imports.join("\n")}\n${first}`);
}

/** Gives the text with each function replaced by what `edit` makes of its text and its name. */
export function editFunctions(text, edit) {
  return text.replace(/^ {2}\(func \$(\S+) .*(?:\n {4}.*)*/gm, edit);
}

function dylinkSection(libc, needed) {
  const { customSection, Dylink, Editor, join, section, text, vector } = wasm;
  const { body, end } = new Editor(libc).file.section("dylink.0");
  const list = needed ? section(Dylink.Needed, vector([text(needed)])) : [];
  return join(customSection("dylink.0", libc.subarray(body, end), list));
}
