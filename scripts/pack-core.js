// Makes core.wasm as small as it will go. Its static data takes the form that assembly/support/unpack.ts reads.

import { readFileSync } from "node:fs";
import binaryen from "assemblyscript/binaryen";
import { ANNEXES } from "./annexes.js";
import toolkit from "./wasm.js";

const { customSection, Editor, join, leb, Names, Op, SectionId, section, signedLeb, sized, text, vector } =
  toolkit;

/** host/runtime/stack-trace.ts learns from this name whether an engine's traces show modules. */
const NAME = "rtld-core";
const PACKED_AT = 0x20000;
const [END, BYTES, TEXT] = [0, 1, 2];
const HEADER = 20;
const [BUFFER_CLASS, STRING_CLASS] = [1, 2];
/** A run of zeros that is longer than this costs more than a new record. */
const LONGEST_ZEROS = 24;
/** An engine compiles each function at its first call, so inlining those up to this size speeds a first load up. */
const INLINED = 6;

const halves = (...values) => values.flatMap((value) => [value & 0xff, value >> 8]);

export function packCore(compiled) {
  const annexed = ANNEXES.flatMap(exportsOf);
  const wasm = optimise(compiled, (name) => !annexed.includes(name));
  const editor = new Editor(wasm);
  const segment = [0, Op.I32Const, signedLeb(PACKED_AT), Op.End, sized(pack(imageOf(wasm)))];
  editor.rewrite(editor.file.section(SectionId.DataCount), leb(1));
  editor.rewrite(editor.file.section(SectionId.Data), vector([segment]));
  return join(editor.finish().bytes, customSection("name", section(Names.Module, text(NAME))));
}

/** With these, an annex takes the core's globals over for the length of a call. */
const SHARED_EXPORTS = ["saveGlobals", "restoreGlobals"];

const exportsOf = (annex) =>
  readFileSync(`assembly/entry/${annex}.ts`, "utf8").match(/(?<=^export function )\w+/gm);

/**
 * An annex's exports, and the code that they reach. It comes from the same compile as the core, so it can work on
 * the core's memory, and it has no static data of its own.
 */
export function splitAnnex(compiled, annex) {
  const kept = [...exportsOf(annex), ...SHARED_EXPORTS];
  const editor = new Editor(optimise(compiled, (name) => kept.includes(name)));
  for (const id of [SectionId.DataCount, SectionId.Data])
    if (editor.file.section(id)) editor.rewrite(editor.file.section(id), null);
  return editor.finish().bytes;
}

function keepExports(module, isKept) {
  const nameAt = (_, index) => binaryen.getExportInfo(module.getExportByIndex(index)).name;
  for (const name of Array.from({ length: module.getNumExports() }, nameAt))
    if (!isKept(name)) module.removeExport(name);
}

/** Binaryen's own list of passes finds half a gzipped kilobyte that the compiler's list leaves. */
function optimise(wasm, isKept) {
  const module = binaryen.readBinary(wasm);
  keepExports(module, isKept);
  const { BulkMemory, BulkMemoryOpt, MutableGlobals, NontrappingFPToInt, SignExt } = binaryen.Features;
  module.setFeatures(BulkMemory | BulkMemoryOpt | MutableGlobals | NontrappingFPToInt | SignExt);
  binaryen.setOptimizeLevel(2);
  binaryen.setShrinkLevel(2);
  binaryen.setDebugInfo(false);
  binaryen.setAlwaysInlineMaxSize(INLINED);
  module.optimize();
  module.runPasses(["reorder-functions"]);
  return module.emitBinary();
}

/** The memory as the data segments leave it. Nothing of the core runs until its `_start` is called. */
function imageOf(wasm) {
  const memory = new WebAssembly.Memory({ initial: 4 });
  const host = new Proxy({}, { get: () => () => {} });
  new WebAssembly.Instance(new WebAssembly.Module(wasm), { env: { memory }, host });
  return Buffer.from(memory.buffer, 0, PACKED_AT);
}

/** The characters of the string object at an aligned address, if it is one that a record can hold. */
function textAt(image, address) {
  const size = image.readUInt32LE(address - 4);
  // Each `[]` leaves an empty buffer, which may as well be an empty string: neither has anything to collect.
  const isText = [STRING_CLASS, ...(size ? [] : [BUFFER_CLASS])].includes(image.readUInt32LE(address - 8));
  if (!isText || address + size > image.length) return null;
  // The block's size, which shows that this is a header and not some other object's contents.
  if (image.readUInt32LE(address - HEADER) !== ((HEADER + size + 15) & ~15) - 4) return null;
  const chars = [...new Uint16Array(image.buffer, image.byteOffset + address, size / 2)];
  return chars.every((char) => char > TEXT && char < 0x100) ? chars : null;
}

function pack(image) {
  const records = [];
  let cursor = 0;
  const copyUpTo = (end) => {
    for (let start = cursor; start < end; start++) {
      if (image[start] === 0) continue;
      let last = start;
      for (let at = start; at < end && at - last <= LONGEST_ZEROS; at++) if (image[at] !== 0) last = at;
      records.push(BYTES, ...halves(start - cursor, last + 1 - start), ...image.subarray(start, last + 1));
      [start, cursor] = [last, last + 1];
    }
  };
  for (let address = 32; address < image.length; address += 16) {
    const chars = address - HEADER >= cursor && textAt(image, address);
    if (!chars) continue;
    copyUpTo(address - HEADER);
    if (((cursor + HEADER + 15) & ~15) !== address)
      records.push(BYTES, ...halves(address - HEADER - cursor, 0));
    records.push(TEXT, ...chars);
    cursor = address + 2 * chars.length;
  }
  copyUpTo(image.length);
  if (cursor > 0xffff) throw new Error("the core's static data has outgrown the 16 bits of a packed gap");
  return [...records, END];
}
