// Writes a library with only its live parts. Data keeps its addresses, and functions their table slots.

import { Kind, Names, Op, SectionId } from "../../wasm/codes.js";
import {
  customSection,
  join,
  leb,
  type Piece,
  section,
  signedLeb,
  sized,
  text,
  vector,
} from "../../wasm/encode.js";
import { HEADER } from "../../wasm/header.js";
import { functionType } from "../../wasm/signature.js";
import { type Code, namesFunction, namesGlobal, namesType } from "./code.js";
import type { Graph, Part } from "./graph.js";
import { type Body, type Global, isImport } from "./module.js";

export const PASSIVE = 1;
const EMPTY_TYPE = functionType(">");
/** Custom sections that only tools read. */
const UNREAD = ["name", "producers"];
/** A shorter run of zeros costs less than another segment. */
const SHORTEST_GAP = 512;

export interface Run {
  address: number;
  bytes: Uint8Array;
  readOnly: boolean;
}

export class Writer {
  /** From the old index to the new. */
  readonly #functions: Map<number, number>;
  readonly #globals: Map<number, number>;

  constructor(
    protected readonly file: Uint8Array,
    protected readonly graph: Graph,
    private readonly live: Set<Part>,
  ) {
    const renumber = (parts: Part[]) =>
      new Map([...parts.keys()].filter((index) => live.has(parts[index])).map((old, index) => [old, index]));
    this.#functions = renumber(graph.functions);
    this.#globals = renumber(graph.globals);
  }

  /** `mark` is one more custom section. */
  write(mark: Piece): Uint8Array {
    const { file, start } = this.graph.module;
    const bodies = this.#bodies();
    const contents: Record<number, Piece> = {
      [SectionId.Type]: this.#types(),
      [SectionId.Import]: this.#imports(),
      [SectionId.Function]: vector(bodies.map(({ type }) => leb(type))),
      [SectionId.Global]: vector(this.#ownGlobals().map(({ type, code }) => [type, this.#code(code)])),
      [SectionId.Export]: vector(this.exports()),
      [SectionId.Start]: leb(this.function(start ?? 0)),
      [SectionId.Element]: vector(this.elements()),
      [SectionId.Code]: vector(bodies.map(({ body }) => sized(body))),
      ...this.data(),
    };
    const count = !file.section(SectionId.DataCount) && contents[SectionId.DataCount];
    const kept = file.sections.filter(({ name }) => !UNREAD.includes(name ?? ""));
    const names = this.constantSegments().map((index) => [leb(index), text(".rodata")]);
    return join(
      HEADER,
      kept.map(({ id, name, body, end }) => [
        id === SectionId.Code && count ? section(SectionId.DataCount, count) : [],
        section(id, name === null ? [] : text(name), contents[id] ?? file.bytes.subarray(body, end)),
      ]),
      mark,
      customSection("name", section(Names.Data, vector(names))),
    );
  }

  /** The contents of the sections on data, by their ids. */
  protected data(): Record<number, Piece> {
    return { [SectionId.Data]: vector(this.#runs()?.map((run) => this.#active(run)) ?? this.#segments()) };
  }

  protected constantSegments(): number[] {
    const segments = this.#runs() ?? this.graph.description.segments;
    return [...segments.keys()].filter((index) => segments[index].readOnly);
  }

  protected function(index: number): number {
    // An extra function at the end only traps. It fills the table slots of the functions that were removed.
    return this.#functions.get(index) ?? this.#functions.size;
  }

  protected global(index: number): number {
    return this.#globals.get(index) as number;
  }

  #code({ bytes, sites }: Code): Piece {
    let at = 0;
    const pieces = sites.flatMap((site) => {
      if (site.op === Op.I32Store || namesType(site)) return [];
      const before = bytes.subarray(at, site.start + 1);
      at = site.end;
      if (namesFunction(site)) return [before, leb(this.function(site.value))];
      return [before, namesGlobal(site) ? leb(this.global(site.value)) : signedLeb(site.value)];
    });
    return [pieces, bytes.subarray(at)];
  }

  /**
   * Types keep their indices. Each unused one becomes the empty function type, which compresses to almost
   * nothing.
   */
  #types(): Piece {
    const { types, tags, imports, functions } = this.graph.module;
    const live = [...this.#functions.keys()].map((index) => functions[index]);
    const used = new Set([
      0,
      ...tags,
      ...[...imports.filter(({ kind }) => kind === Kind.Tag), ...live].map(({ type }) => type),
      ...live
        .flatMap((each) => (isImport(each) ? [] : each.code.sites.filter(namesType)))
        .map(({ value }) => value),
    ]);
    return vector(types.map((type, index) => (used.has(index) ? type : EMPTY_TYPE)));
  }

  #imports(): Piece {
    const { imports, functions, globals } = this.graph.module;
    const isLive = (entry: (typeof imports)[number]) => {
      if (entry.kind === Kind.Function) return this.#functions.has(functions.indexOf(entry));
      return entry.kind !== Kind.Global || this.#globals.has(globals.indexOf(entry));
    };
    return vector(
      imports.filter(isLive).map(({ module, name, description }) => [text(module), text(name), description]),
    );
  }

  #ownGlobals(): Global[] {
    const all = [...this.#globals.keys()].map((index) => this.graph.module.globals[index]);
    return all.flatMap((global) => (isImport(global) ? [] : [global]));
  }

  #bodies(): { type: number; body: Piece }[] {
    const own = [...this.#functions.keys()].flatMap((index) => {
      const entity = this.graph.module.functions[index];
      return isImport(entity) ? [] : [{ type: entity.type, body: [entity.locals, this.body(index, entity)] }];
    });
    return [...own, { type: 0, body: [0, Op.Unreachable, Op.End] }];
  }

  protected body(index: number, { code }: Body): Piece {
    const statements = this.graph.statements.get(index)?.filter(({ part }) => this.live.has(part));
    return statements ? [statements.map((each) => this.#code(each.code)), Op.End] : this.#code(code);
  }

  protected exports(): Piece[] {
    const indexOf = (kind: number, index: number) =>
      kind === Kind.Function ? this.function(index) : kind === Kind.Global ? this.global(index) : index;
    const kept = this.graph.module.exports.filter((each) =>
      this.live.has(this.graph.exports.get(each.name) as Part),
    );
    return kept.map((each) => [text(each.name), each.kind, leb(indexOf(each.kind, each.index))]);
  }

  protected elements(): Piece[] {
    const { elements } = this.graph.module;
    if (!elements) return [];
    const functions = elements.functions.map((index) => leb(this.function(index)));
    return [[0, this.#code(elements.offset), vector(functions)]];
  }

  /** Each segment's bytes, with zeros for the atoms that nothing reaches. */
  #liveBytes(): Uint8Array[] {
    const { atoms, description } = this.graph;
    return description.segments.map(({ address, size, fileOffset, threadLocal }) => {
      const original = this.file.subarray(fileOffset, fileOffset + size);
      if (address === null || threadLocal) return original;
      const bytes = new Uint8Array(size);
      for (const [index, atom] of atoms.entries()) {
        const start = atom.start - address;
        if (start < 0 || start >= size || !this.live.has(atom.part)) continue;
        // LLD may merge a string into the tail of a longer one, so the longer string runs on into the next
        // atom. Copy as far as its NUL.
        const next = (atoms[index + 1]?.start ?? Infinity) - address;
        const end = original.indexOf(0, next - 1) + 1 || size;
        bytes.set(original.subarray(start, end), start);
      }
      return bytes;
    });
  }

  #segments(): Piece[] {
    return this.#liveBytes().map((bytes, index) => {
      const { passive, address, readOnly } = this.graph.description.segments[index];
      return passive ? [PASSIVE, sized(bytes)] : this.#active({ address: address ?? 0, bytes, readOnly });
    });
  }

  /**
   * A library's memory starts as zeros, so long runs of them are left out. Null if the segments must stay unsplit,
   * since code refers to them by index.
   */
  #runs(): Run[] | null {
    if (this.graph.module.file.section(SectionId.DataCount)) return null;
    return this.#liveBytes().flatMap((bytes, index) => {
      const { address, readOnly, threadLocal } = this.graph.description.segments[index];
      const run = (start: number, end: number) => ({
        address: (address ?? 0) + start,
        bytes: bytes.subarray(start, end),
        readOnly,
      });
      if (threadLocal) return [run(0, bytes.length)];
      const spans: [number, number][] = [];
      for (const [at, byte] of bytes.entries()) {
        if (byte === 0) continue;
        const last = spans.at(-1);
        if (last && at - last[1] < SHORTEST_GAP) last[1] = at + 1;
        else spans.push([at, at + 1]);
      }
      return spans.map(([start, end]) => run(start, end));
    });
  }

  #active({ address, bytes }: Run): Piece {
    return [0, this.address(address), Op.End, sized(bytes)];
  }

  /** The code that gives the address of an offset in the library's data. */
  protected address(offset: number): Piece {
    const base = [Op.GlobalGet, leb(this.global(this.graph.memoryBase))];
    return [base, offset ? [Op.I32Const, signedLeb(offset), Op.I32Add] : []];
  }
}
