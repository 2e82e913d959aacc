// Only the first thread's stack can end at address 0, where an overflow traps by itself. For other stacks,
// each instruction that makes room on the stack is replaced by a call of a function that checks for overflow
// first. The core marks a module that needs this by exporting its stack pointer as "s". After the rewrite,
// "s" is a new global, which the host sets to the stack's limit.

import { STACK_EXPORT } from "../../abi/protocol.js";
import { concatenate } from "../support/bytes.js";
import { DlError, messageOf } from "../support/errors.js";
import { Kind, readImport } from "../support/imports.js";
import { Decoder } from "../support/instructions.js";
import { leb } from "./assemble.js";
import { findSites, type Site, SiteKind } from "./stack-sites.js";

type Bytes = Uint8Array<ArrayBuffer>;

enum Id {
  Custom,
  Type,
  Import,
  Function,
  Global = 6,
  Export,
  Code = 10,
}

interface Section {
  id: number;
  /** The whole section, including its id and its size field, which may be padded. */
  whole: Uint8Array;
  body: Uint8Array;
}

const [CALL, NOP, I32] = [0x10, 0x01, 0x7f];
/** The start of the stack pointer's export entry: its name and its kind. The core makes it the last export. */
const MARK = [STACK_EXPORT.length, ...new TextEncoder().encode(STACK_EXPORT), Kind.global];

export function guardStack(module: Bytes): Bytes {
  try {
    return guard(module);
  } catch (cause) {
    // An invalid module is passed on unchanged, since the engine gives a better error for it.
    if (!WebAssembly.validate(module)) return module;
    throw new DlError("UNSUPPORTED", `its stack cannot be guarded: ${messageOf(cause)}`, { cause });
  }
}

function guard(module: Bytes): Bytes {
  const sections = sectionsOf(module);
  const find = (id: Id) => sections.find((section) => section.id === id);
  const [exports, code] = [find(Id.Export), find(Id.Code)];
  const mark = exports && markIn(exports.body);
  if (!exports || !code || !mark) return module;

  const countOf = (id: Id) => new Decoder(find(id)?.body ?? Uint8Array.of(0)).leb();
  const importSection = new Decoder((find(Id.Import) as Section).body);
  const imports = importSection.list(() => readImport(importSection));
  const imported = (kind: number) => imports.filter((entry) => entry.kind === kind).length;
  const [type, limit] = [countOf(Id.Type), imported(Kind.global) + countOf(Id.Global)];
  const first = imported(Kind.function) + countOf(Id.Function);
  if (!find(Id.Global))
    sections.splice(sections.indexOf(exports), 0, sectionOf(Id.Global, [Uint8Array.of(0)]));

  const extend = (id: Id, entries: number[][]) => {
    const section = find(id) as Section;
    const decoder = new Decoder(section.body);
    const count = Uint8Array.from(leb(decoder.leb() + entries.length));
    Object.assign(
      section,
      sectionOf(id, [count, section.body.subarray(decoder.at), Uint8Array.from(entries.flat())]),
    );
  };
  const startOfCode = () => {
    const count = new Decoder(code.body);
    count.leb();
    const before = sections
      .slice(0, sections.indexOf(code) + 1)
      .reduce((sum, { whole }) => sum + whole.length, 0);
    return before - code.body.length + count.at;
  };
  const start = startOfCode();
  code.body = guardBodies(code.body, mark.global, first);
  extend(Id.Type, [
    [0x60, 1, I32, 0],
    [0x60, 2, I32, I32, 1, I32],
  ]);
  extend(Id.Function, [leb(type), leb(type + 1)]);
  extend(Id.Global, [[I32, 1, 0x41, 0, 0x0b]]);
  Object.assign(
    exports,
    sectionOf(Id.Export, [exports.body.subarray(0, mark.at), Uint8Array.from(leb(limit))]),
  );
  extend(Id.Code, checkers(mark.global, limit));
  shrinkPadding(sections[sections.indexOf(code) - 1], startOfCode() - start);
  return concatenate([module.subarray(0, 8), ...sections.map(({ whole }) => whole)]);
}

/** The bodies of `setChecked(pointer)` and `subtractChecked(pointer, size)`, with their sizes. */
function checkers(stackPointer: number, limit: number): number[][] {
  const [get, set] = [0x23, 0x24].map((opcode) => [opcode, ...leb(stackPointer)]);
  const [local, subtract] = [[0x20, 0], 0x6b];
  const needed = [...get, ...local, subtract];
  // `needed` is the old stack pointer minus the new one, and `room` is the old pointer minus the limit. A
  // guest that has switched to a stack of its own passes the check. If that stack lies below the limit,
  // `room` wraps round to a huge unsigned number; if it lies above, `room` covers all of it.
  // biome-ignore format: a line for each step
  const check = [
    ...needed, ...get, 0x23, ...leb(limit), subtract, 0x4b, 0x04, 0x40, // if (needed >u room)
    ...needed, 0x41, 0, 0x4a, 0x04, 0x40, // if (needed >s 0)
    0x41, 0x70, ...set, 0x00, // Leave the pointer at -16, which tells the host why, and trap.
    0x0b, 0x0b,
  ];
  const bodies = [
    [0, ...check, ...local, ...set, 0x0b],
    [0, ...local, 0x20, 1, subtract, 0x21, 0, ...check, ...local, 0x0b],
  ];
  return bodies.map((body) => [...leb(body.length), ...body]);
}

/**
 * A function keeps its size if its LEB128 operands are padded, as LLD leaves them, so debug offsets stay
 * valid.
 */
function guardBodies(section: Uint8Array, stackPointer: number, setChecked: number): Uint8Array {
  const decoder = new Decoder(section);
  const copy = section.slice();
  const parts: Uint8Array[] = [];
  let kept = 0;
  for (let left = decoder.leb(); left > 0; left--) {
    const header = decoder.at;
    const size = decoder.leb();
    const start = decoder.at;
    decoder.at += size;
    const body = copy.subarray(start, decoder.at);
    const sites = findSites(body, stackPointer);
    if (sites.length === 0 || patchInPlace(body, sites, setChecked)) continue;
    const rebuilt = rebuild(body, sites, stackPointer, setChecked);
    if (rebuilt.length === size) body.set(rebuilt);
    else {
      parts.push(copy.subarray(kept, header), Uint8Array.from(leb(rebuilt.length)), rebuilt);
      kept = decoder.at;
    }
  }
  return parts.length > 0 ? concatenate([...parts, copy.subarray(kept)]) : copy;
}

function patchInPlace(body: Uint8Array, sites: Site[], setChecked: number): boolean {
  const call = [CALL, ...leb(setChecked)];
  if (!sites.every(({ kind, start, end }) => kind === SiteKind.Set && end - start >= call.length))
    return false;
  for (const { start, end } of sites) body.fill(NOP, start, end).set(call, start);
  return true;
}

/** Makes room for the calls by re-encoding each `global.get` of the stack pointer without its padding. */
function rebuild(body: Uint8Array, sites: Site[], stackPointer: number, setChecked: number): Uint8Array {
  const replacements = {
    [SiteKind.Get]: [0x23, ...leb(stackPointer)],
    [SiteKind.Set]: [CALL, ...leb(setChecked)],
    [SiteKind.Subtract]: [CALL, ...leb(setChecked + 1)],
  };
  const parts: Uint8Array[] = [];
  let kept = 0;
  for (const { kind, start, end } of sites) {
    parts.push(body.subarray(kept, start), Uint8Array.from(replacements[kind]));
    kept = end;
  }
  const size = parts.reduce((sum, part) => sum + part.length, body.length - kept);
  const padding = new Uint8Array(Math.max(body.length - size, 0)).fill(NOP);
  return concatenate([...parts, padding, body.subarray(kept)]);
}

function sectionsOf(module: Uint8Array): Section[] {
  return Array.from(new Decoder(module, 8).records(), ({ type, start, body }) => ({
    id: type,
    whole: module.subarray(start, body.end),
    body: module.subarray(body.at, body.end),
  }));
}

function sectionOf(id: number, parts: Uint8Array[]): Section {
  const size = parts.reduce((sum, part) => sum + part.length, 0);
  const whole = concatenate([Uint8Array.of(id, ...leb(size)), ...parts]);
  return { id, whole, body: whole.subarray(whole.length - size) };
}

/**
 * The core pads the module with a nameless custom section. This shrinks that section, as far as possible, by
 * the `excess` bytes that were added before the code, so that the code keeps its offsets.
 */
function shrinkPadding(section: Section, excess: number): void {
  if (section.id !== Id.Custom || section.body[0] !== 0) return;
  const size = section.whole.length - excess;
  if (size < 3) {
    section.whole = new Uint8Array();
    return;
  }
  // The section's size field is padded to as many bytes as fit, up to five.
  const width = Math.min(size - 2, 5);
  section.whole = new Uint8Array(size);
  for (let index = 0; index < width; index++)
    section.whole[1 + index] = (((size - 1 - width) >> (7 * index)) & 0x7f) | (index < width - 1 ? 0x80 : 0);
}

/** The index of the marked global, and where in the section that index is. */
function markIn(exports: Uint8Array): { global: number; at: number } | null {
  const decoder = new Decoder(exports);
  for (let left = decoder.leb(); left > 0; left--) {
    const marked = MARK.every((byte, index) => exports[decoder.at + index] === byte);
    const nameSize = decoder.leb();
    const at = decoder.at + nameSize + 1;
    decoder.at = at;
    const global = decoder.leb();
    if (marked) return { global, at };
  }
  return null;
}
