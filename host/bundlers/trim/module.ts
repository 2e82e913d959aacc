// A library as LLD writes it, taken apart as far as trimming needs.

import { Kind, SectionId } from "../../wasm/codes.js";
import type { Cursor } from "../../wasm/cursor.js";
import type { Export, Import } from "../../wasm/entries.js";
import { WasmFile } from "../../wasm/file.js";
import { Decoder } from "../../wasm/instructions.js";
import { type Code, readCode } from "./code.js";

export interface Body {
  type: number;
  locals: Uint8Array;
  code: Code;
}

export interface Global {
  /** The value's type, then whether it is mutable. */
  type: Uint8Array;
  code: Code;
}

export interface Module {
  file: WasmFile;
  /** The encoded bytes of each function type. */
  types: Uint8Array[];
  imports: Import[];
  /** By index, imports first. */
  functions: (Import | Body)[];
  globals: (Import | Global)[];
  /** The type index of each tag that the module defines. */
  tags: number[];
  exports: Export[];
  start: number | null;
  /** The functions that fill the library's part of the table, and the code that says where it is. */
  elements: { offset: Code; functions: number[] } | null;
}

export const isImport = (entity: Import | Body | Global): entity is Import => "module" in entity;

export function readModule(bytes: Uint8Array): Module {
  const file = new WasmFile(bytes);
  const imported = file.imported(Kind.Function);
  const bodies = file.bodies.map((span, index) => {
    const decoder = file.code(span);
    const locals = bytes.subarray(span.body, decoder.at);
    return { type: file.functionTypes[imported.length + index], locals, code: readCode(decoder) };
  });
  const globals = file.globals.map(({ start, body, end }) => ({
    type: bytes.subarray(start, body),
    code: readCode(new Decoder(bytes, body, end)),
  }));
  const [elements = null, ...more] = file.list(SectionId.Element, readElements);
  if (more.length > 0) throw new RangeError("it has several element segments");
  return {
    file,
    types: file.types.map((type) => type.bytes),
    imports: file.imports,
    functions: [...imported, ...bodies],
    globals: [...file.imported(Kind.Global), ...globals],
    tags: file.list(SectionId.Tag, (cursor) => [cursor.byte(), cursor.leb()][1]),
    exports: file.exports,
    start: file.section(SectionId.Start) ? file.read(SectionId.Start).leb() : null,
    elements,
  };
}

function readElements(cursor: Cursor): Module["elements"] {
  if (cursor.leb() !== 0) throw new RangeError("its element segment is not a plain one");
  const offset = readCode(new Decoder(cursor.bytes, cursor.at, cursor.end), true);
  cursor.skip(offset.bytes.length);
  return { offset, functions: cursor.list(() => cursor.leb()) };
}
