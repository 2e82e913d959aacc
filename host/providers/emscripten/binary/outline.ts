// As much of a module's structure as the provider reads or edits. The core does the checking.

import { Cursor } from "../../../support/cursor.js";
import { Kind, readImport } from "../../../support/imports.js";

export enum SectionId {
  Custom = 0,
  Type = 1,
  Import = 2,
  Function = 3,
  Export = 7,
  Code = 10,
}

/** A range of the file. `body` is what follows its size. */
export interface Span {
  start: number;
  body: number;
  end: number;
}

export interface Import {
  module: string;
  name: string;
  /** Empty for anything but a function. */
  type: string;
  /** The entry's bytes after the two names. */
  description: Uint8Array;
}

interface Export {
  /** The index among all of the module's functions. */
  index: number;
  /** The position among the exported functions, by which the function is fetched from an instance. */
  ordinal: number;
}

export interface Outline {
  bytes: Uint8Array;
  sections: Map<SectionId, Span>;
  dylink: Span | null;
  imports: Import[];
  /** The imported functions, which come first among the indices. */
  calls: Import[];
  functionTypes: string[];
  functions: Map<string, Export>;
  globals: Set<string>;
}

const LETTERS: Record<number, string> = { 127: "i", 126: "j", 125: "f", 124: "d" };
const HEADER_SIZE = 8;
const decoder = new TextDecoder();

export class Reader extends Cursor {
  /** Skips an item that starts with its size, and gives its range. */
  span(): Span {
    const start = this.at;
    const { at, end } = this.part();
    return { start, body: at, end };
  }
}

/** Null if the file cannot be parsed. The core then rejects it with a better message. */
export function outlineOf(bytes: Uint8Array): Outline | null {
  try {
    return decoder.decode(bytes.slice(0, 4)) === "\0asm" ? read(bytes) : null;
  } catch (error) {
    if (error instanceof RangeError) return null;
    throw error;
  }
}

/** The items of a section that is a list. */
export function listIn<T>(
  { bytes, sections }: Pick<Outline, "bytes" | "sections">,
  id: SectionId,
  readItem: (reader: Reader) => T,
): T[] {
  const section = sections.get(id);
  if (!section) return [];
  const reader = new Reader(bytes.subarray(0, section.end), section.body);
  return reader.list(() => readItem(reader));
}

function read(bytes: Uint8Array): Outline {
  const sections = new Map<SectionId, Span>();
  let dylink: Span | null = null;
  for (const { type, start, body } of new Reader(bytes, HEADER_SIZE).records()) {
    const span = { start, body: body.at, end: body.end };
    if (type !== SectionId.Custom) sections.set(type, span);
    else if (body.name() === "dylink.0") dylink ??= span;
  }
  const file = { bytes, sections };
  const types = listIn(file, SectionId.Type, readType);
  const imports = listIn(file, SectionId.Import, (reader): Import => {
    const { module, name, kind, type, description } = readImport(reader);
    return { module, name, type: kind === Kind.function ? (types[type as number] ?? "?>") : "", description };
  });
  const calls = imports.filter(({ type }) => type);
  const defined = listIn(file, SectionId.Function, (reader) => types[reader.leb()]);
  const exports = listIn(file, SectionId.Export, (reader) => {
    const name = reader.at;
    reader.skip(reader.leb());
    return { name, kind: reader.byte(), index: reader.leb() };
  });
  const named = (wanted: number) =>
    exports
      .filter(({ kind }) => kind === wanted)
      .map(({ name, index }) => ({ name: new Reader(bytes, name).name(), index }));
  const globals = new Set(named(Kind.global).map(({ name }) => name));
  let functions: Outline["functions"] | undefined;
  const functionTypes = calls.map(({ type }) => type).concat(defined);
  return {
    ...file,
    dylink,
    imports,
    calls,
    functionTypes,
    globals,
    // Computed on demand: only a program's exports are ever needed, and a library may have thousands of
    // names.
    get functions() {
      functions ??= new Map(
        named(Kind.function).map(({ name, index }, ordinal) => [name, { index, ordinal }]),
      );
      return functions;
    },
  };
}

function readType(reader: Reader): string {
  const letters = () => reader.list(() => LETTERS[reader.byte()] ?? "?").join("");
  if (reader.byte() !== 0x60) throw new RangeError("not the type of a function");
  return `${letters()}>${letters()}`;
}
