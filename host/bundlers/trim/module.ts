// A library as LLD writes it, taken apart as far as trimming needs.

import { type Import, Kind, readImport } from "../../support/imports.js";
import { Reader } from "./binary.js";
import { type Code, readCode } from "./code.js";

export const Section = {
  custom: 0,
  type: 1,
  import: 2,
  function: 3,
  global: 6,
  export: 7,
  start: 8,
  element: 9,
  code: 10,
  data: 11,
  dataCount: 12,
  tag: 13,
} as const;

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

export interface Export {
  name: string;
  kind: number;
  index: number;
}

export interface Module {
  sections: { id: number; name: string; body: Uint8Array }[];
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

const HEADER_SIZE = 8;

export function readModule(bytes: Uint8Array): Module {
  const sections = readSections(bytes);
  const read = <T>(id: number, parse: (reader: Reader) => T): T | null => {
    const section = sections.find((each) => each.id === id);
    return section ? parse(new Reader(section.body)) : null;
  };
  const list = <T>(id: number, item: (reader: Reader) => T): T[] =>
    read(id, (reader) => reader.list(() => item(reader))) ?? [];

  const imports = list(Section.import, readImport);
  const typeIndices = list(Section.function, (reader) => reader.leb());
  const bodies = list(Section.code, (reader) => new Reader(reader.take())).map((reader, index) => ({
    type: typeIndices[index],
    locals: reader.span(() => reader.list(() => [reader.leb(), reader.byte()])),
    code: readCode(reader),
  }));
  const globals = list(Section.global, (reader) => ({ type: reader.take(2), code: readCode(reader, true) }));
  const [elements = null, ...more] = list(Section.element, readElements);
  if (more.length > 0) throw new RangeError("it has several element segments");
  return {
    sections,
    types: list(Section.type, (reader) => reader.span(() => [reader.byte(), reader.take(), reader.take()])),
    imports,
    functions: [...imports.filter(({ kind }) => kind === Kind.function), ...bodies],
    globals: [...imports.filter(({ kind }) => kind === Kind.global), ...globals],
    tags: list(Section.tag, (reader) => [reader.byte(), reader.leb()][1]),
    exports: list(Section.export, (reader) => ({
      name: reader.name(),
      kind: reader.byte(),
      index: reader.leb(),
    })),
    start: read(Section.start, (reader) => reader.leb()),
    elements,
  };
}

function readSections(bytes: Uint8Array): Module["sections"] {
  return Array.from(new Reader(bytes, HEADER_SIZE).records(), ({ type, body }) => ({
    id: type,
    body: bytes.subarray(body.at, body.end),
    name: type === Section.custom ? body.name() : "",
  }));
}

function readElements(reader: Reader): Module["elements"] {
  if (reader.leb() !== 0) throw new RangeError("its element segment is not a plain one");
  return { offset: readCode(reader, true), functions: reader.list(() => reader.leb()) };
}
