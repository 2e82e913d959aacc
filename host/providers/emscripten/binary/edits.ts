// Edits to a module that change no index, so that the rest of the module needs no rewriting.

import { leb, Opcode } from "../../../runtime/assemble.js";
import { concatenate } from "../../../support/bytes.js";
import type { Replacement } from "../../../support/replace.js";
import { type Import, listIn, type Outline, Reader, SectionId, type Span } from "./outline.js";

type Part = Uint8Array | number[];

const [IMPORT_INFO, RUNTIME_PATH] = [4, 5];
const BINDING_WEAK = 1;
const NOP = 0x01;
const encoder = new TextEncoder();

const join = (parts: Part[]) =>
  concatenate(parts.map((part) => (Array.isArray(part) ? Uint8Array.from(part) : part)));
const sized = (bytes: Uint8Array) => join([leb(bytes.length), bytes]);
const text = (value: string) => sized(encoder.encode(value));
const list = (items: Part[]) => join([leb(items.length), ...items]);
const section = (id: number, body: Uint8Array) => join([[id], sized(body)]);

/** Moves to `env` each import for which `nameOf` gives a name. */
export function renameImports(outline: Outline, nameOf: (entry: Import) => string | null): Replacement[] {
  const span = outline.sections.get(SectionId.Import);
  if (!span || !outline.imports.some(nameOf)) return [];
  const entries = outline.imports.map((entry) => {
    const name = nameOf(entry);
    return join([text(name ? "env" : entry.module), text(name ?? entry.name), entry.description]);
  });
  return [{ ...span, bytes: section(SectionId.Import, list(entries)) }];
}

/** Declares some imports weak, and adds to the runpath. */
export function extendDylink({ bytes, dylink }: Outline, weak: string[], runpath: string[]): Replacement[] {
  if (!dylink || weak.length + runpath.length === 0) return [];
  const flagged = weak.map((name) => join([text("env"), text(name), [BINDING_WEAK]]));
  const body = join([
    bytes.subarray(dylink.body, dylink.end),
    section(IMPORT_INFO, list(flagged)),
    section(RUNTIME_PATH, list(runpath.map(text))),
  ]);
  return [{ ...dylink, bytes: section(SectionId.Custom, body) }];
}

/** The bodies of a module's own functions, by their index among all functions. */
export class Code {
  readonly #spans: Span[];
  readonly #replaced = new Map<number, Uint8Array>();

  constructor(private readonly outline: Outline) {
    this.#spans = listIn(outline, SectionId.Code, (reader) => reader.span());
  }

  reader(index: number): Reader | null {
    const span = this.#spans[index - this.outline.calls.length];
    return span ? new Reader(this.outline.bytes.subarray(0, span.end), span.body) : null;
  }

  /** The old body's size is kept where it can be, since debugging information goes by offsets. */
  replace(index: number, instructions: number[]): void {
    const place = index - this.outline.calls.length;
    const { start, body, end } = this.#spans[place];
    const code = new Uint8Array(Math.max(end - body, instructions.length + 2)).fill(NOP);
    code.set([0, ...instructions]);
    code[code.length - 1] = Opcode.End;
    const fits = code.length === end - body;
    this.#replaced.set(place, fits ? join([this.outline.bytes.subarray(start, body), code]) : sized(code));
  }

  edits(): Replacement[] {
    const span = this.outline.sections.get(SectionId.Code);
    if (!span || this.#replaced.size === 0) return [];
    const changes = [...this.#replaced].map(([place, bytes]) => ({ ...this.#spans[place], bytes }));
    const growth = changes.reduce((sum, { start, end, bytes }) => sum + bytes.length - end + start, 0);
    const header = join([[SectionId.Code], leb(span.end - span.body + growth)]);
    return [{ start: span.start, end: span.body, bytes: header }, ...changes];
  }
}
