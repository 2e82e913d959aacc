// The host's reader and writer of wasm, on objects that other toolchains made, with wabt as the judge.
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join as joinPath } from "node:path";
import { expect, test } from "vitest";
import loadWabt from "wabt";
import { Op, SectionId } from "../../host/wasm/codes.js";
import { Editor } from "../../host/wasm/editor.js";
import { customSection, join, leb, section, sized, text, vector } from "../../host/wasm/encode.js";
import { WasmFile } from "../../host/wasm/file.js";
import { HEADER } from "../../host/wasm/header.js";
import { instruction } from "../../host/wasm/instructions.js";
import { originalOffset } from "../../host/wasm/offsets.js";
import { randomFrom } from "../evidence/random.js";
import { ROOT } from "../support/package.js";

const wabt = await loadWabt();
const FEATURES = { exceptions: true, threads: true, extended_const: true, tail_call: true };

const PLACES = [
  ...["dist/lib", "node_modules/@electric-sql", "node_modules/@wasmer", "node_modules/@yowasp/clang/gen"],
  ...readdirSync(joinPath(ROOT, "node_modules"))
    .filter((name) => /tree-sitter|pyodide|playwright/.test(name))
    .map((name) => `node_modules/${name}`),
];
const OBJECTS = PLACES.flatMap((place) =>
  readdirSync(joinPath(ROOT, place), { recursive: true })
    .filter((name) => /\.(wasm|so)$/.test(name) && statSync(joinPath(ROOT, place, name)).isFile())
    .map((name) => joinPath(place, name)),
);

/** Together the objects have 150 MB, so each gives a seeded sample of its functions, of about this many bytes. */
const SAMPLE = Number(process.env.WASM_SAMPLE ?? 40_000);

function sampleOf({ bodies }, random) {
  const chosen = new Set();
  for (let tries = 0, left = SAMPLE; bodies.length > 0 && tries < SAMPLE / 50; tries++) {
    const body = bodies[random.below(bodies.length)];
    if (chosen.has(body) || body.end - body.body > left) continue;
    chosen.add(body);
    left -= body.end - body.body;
  }
  return chosen;
}

function instructionsOf(file, body) {
  const all = [];
  for (const code = file.code(body); code.more; )
    all.push({ op: code.next(), operands: code.operands, start: code.start, end: code.at });
  return all;
}

const codeOf = (file, body) => file.bytes.subarray(file.code(body).at, body.end);
const hex = (bytes) => Buffer.from(bytes).toString("hex");

/** The module with only some of its functions' code, and no data, so that wabt reads it quickly. */
function withOnly(file, chosen) {
  const editor = new Editor(file);
  const stub = sized(0, Op.Unreachable, Op.End);
  const bodies = file.bodies.map((body) =>
    chosen.has(body) ? file.bytes.subarray(body.start, body.end) : stub,
  );
  editor.rewrite(file.section(SectionId.Code), vector(bodies));
  editor.rewrite(file.section(SectionId.Data), vector(Array(file.count(SectionId.Data)).fill([1, 0])));
  for (const each of file.sections) if (each.name !== null) editor.rewrite(each, null);
  return editor.finish().bytes;
}

/** wabt writes every number in its shortest form, as our encoder does. */
function throughWabt(bytes) {
  const module = wabt.readWasm(bytes, { ...FEATURES, readDebugNames: false });
  try {
    return new WasmFile(module.toBinary({}).buffer);
  } finally {
    module.destroy();
  }
}

test("there are objects from each of the toolchains", () => {
  for (const name of ["libc++.so", "pyodide", "pglite", "tree-sitter", "@wasmer", "llvm"])
    expect(
      OBJECTS.some((path) => path.includes(name)),
      name,
    ).toBe(true);
});

test.each(OBJECTS)("%s is decoded and encoded as wabt does it", (path) => {
  const file = new WasmFile(readFileSync(joinPath(ROOT, path)));
  const chosen = sampleOf(file, randomFrom(file.bytes.length));
  const theirs = throughWabt(withOnly(file, chosen));

  const bodyOf = (from, id) => hex(from.bytes.subarray(from.read(id).at, from.read(id).end));
  const encoded = {
    [SectionId.Type]: file.types.map(({ bytes }) => bytes),
    [SectionId.Import]: file.imports.map(({ module, name, description }) => [
      text(module),
      text(name),
      description,
    ]),
    [SectionId.Export]: file.exports.map(({ name, kind, index }) => [text(name), kind, leb(index)]),
  };
  for (const [id, entries] of Object.entries(encoded))
    if (entries.length > 0)
      expect(hex(join(vector(entries))), `section ${id}`).toBe(bodyOf(theirs, Number(id)));
  expect(file.globals.length).toBe(theirs.count(SectionId.Global));

  for (const [index, body] of file.bodies.entries()) {
    if (!chosen.has(body)) continue;
    const ours = join(instructionsOf(file, body).map(({ op, operands }) => instruction(op, operands)));
    expect(hex(ours), `function ${index}`).toBe(hex(codeOf(theirs, theirs.bodies[index])));
  }
});

test.each(["dist/lib/libc.so", "node_modules/tree-sitter-json/tree-sitter-json.wasm"])(
  "after random insertions in %s, every instruction maps back to where it was",
  (path) => {
    const editor = new Editor(readFileSync(joinPath(ROOT, path)));
    const { file } = editor;
    const random = randomFrom(1);
    const marker = editor.addFunction(">", []);
    const chosen = sampleOf(file, random);
    for (const body of chosen)
      for (const { start } of instructionsOf(file, body))
        if (random.below(8) === 0) editor.insert(start, instruction(Op.Call, marker));
    const { bytes, offsets } = editor.finish();

    wabt.readWasm(bytes, FEATURES).validate(FEATURES);
    const edited = new WasmFile(bytes);
    for (const [index, body] of file.bodies.entries()) {
      if (!chosen.has(body)) continue;
      const kept = instructionsOf(edited, edited.bodies[index]).filter(
        ({ op, operands }) => op !== Op.Call || operands[0] !== marker,
      );
      expect(kept.map(({ start }) => originalOffset(offsets, start))).toEqual(
        instructionsOf(file, body).map(({ start }) => start),
      );
    }
  },
);

test("what is added to a module without sections gets them, in their order", () => {
  const editor = new Editor(join(HEADER, customSection("note"), section(SectionId.Memory, vector([[0, 1]]))));
  const counter = editor.addGlobal(0x7f, instruction(Op.I32Const, -70));
  const read = editor.addFunction("i>i", [instruction(Op.GlobalGet, counter), Op.LocalGet, 0, Op.I32Add]);
  editor.setExport("read", 0, read);
  const { exports } = new WebAssembly.Instance(new WebAssembly.Module(editor.finish().bytes));
  expect(exports.read(1)).toBe(-69);
});
