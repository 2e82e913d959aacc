// Before a module is compiled, its metadata is rewritten into a form that is cheap to instantiate
// and that fits this process. The result depends on no address, so one compile serves every load.
//
//  - Imports are renamed ""."0", ""."1", …, so the host passes an array and makes no strings.
//  - GOT entries become immutable, so they are passed as numbers and need no Global each.
//  - The exports become one table, whose entries the engine makes on demand.
//  - The memory's limits and shared flag become the process's.
//  - Its own tables get a maximum, so that they cannot grow past the process's limit.
//  - What the process must share is turned into an import: memory, table, stack pointer and tags.
//  - If threads will instantiate it again, or its data is large, it no longer initialises memory itself.
//  - Where its stack needs checks, it exports its stack pointer, for the host to add them.
//  - An ordinary module exports its own stack pointer, for the host to restore after a trap.
//  - In a sandbox, it exports its own state, and leaves its start function for the host to call.
//  - It gets its file's name, which stack traces show.

import { FUNCTIONS_EXPORT, OWN_STACK_EXPORT, STACK_EXPORT, TLS_BASE_EXPORT } from "../../abi/protocol";
import { SectionId } from "../../abi/sections";
import { Edit } from "../boundary/answers";
import { readFile } from "../boundary/host";
import { Writer } from "../support/writer";
import {
  adoptsMemory,
  adoptsStackPointer,
  adoptsTable,
  adoptsTags,
  needsDataCopied,
  staysMutable,
} from "./adoption";
import { Image, Layout, Section, TlsKind } from "./image";
import { FUNCREF, HAS_MAXIMUM, I32, Opcode, TABLE_WITH_INITIALISER } from "./opcodes";
import { rankOf } from "./parse";
import { newWindow } from "./reader";
import { ownStackPointer } from "./stack-pointer";
import { exportGlobals, exportState, startOf } from "./state";
import { Kind, Origin } from "./symbols";

/** An id, a size and an empty name. */
const SMALLEST_SECTION = 3;

/** The process that a module is rewritten for. */
export class Target {
  constructor(
    public threaded: bool,
    /** Stack checks are needed, because some stack of the process does not end at address 0. */
    public guarded: bool,
    public tableLimit: u32,
    /** The host may have to save each instance, and make it again. */
    public restorable: bool,
    /** Calls may come to overlap. The host then makes a twin of each instance, which shares its globals. */
    public suspendable: bool,
  ) {}
}

/** Gives the edits in file order. */
export function rewrite(image: Image, name: string, target: Target): Edit[] {
  let rewriter = rewriteHead(image, target, true);
  // In a very small module the table of exports takes more room than the names did, which would move the
  // code.
  if (rewriter.saved < 0) rewriter = rewriteHead(image, target, false);
  rewriter.keepCodeOffset();
  if (needsDataCopied(image, target.threaded)) rewriter.removeMemoryInitialisation();
  rewriter.moduleName(name);
  return rewriter.finish();
}

/** Makes the edits before the code section. Without a table, functions are exported as "0", "1", … */
function rewriteHead(image: Image, target: Target, withTable: bool): Rewriter {
  const rewriter = new Rewriter(image, target.threaded, withTable);
  rewriter.dropConventionSection();
  rewriter.imports();
  rewriter.tables(target.tableLimit);
  if (adoptsMemory(image)) rewriter.replace(SectionId.Memory, null);
  if (adoptsTags(image)) rewriter.replace(SectionId.Tag, null);
  if (adoptsStackPointer(image)) rewriter.globals();
  rewriter.exports(target);
  if (target.restorable && startOf(image) >= 0) rewriter.replace(SectionId.Start, null);
  if (withTable) rewriter.elements();
  return rewriter;
}

/** The index of the global that is the process's stack pointer, or -1. */
function stackPointerOf(image: Image): i32 {
  if (adoptsStackPointer(image)) return image.importedGlobals;
  for (let i = 0, index = 0; i < image.references.length; i++) {
    const reference = image.references.at(i);
    if (reference.kind != Kind.Global) continue;
    if (reference.origin == Origin.Env && reference.is("__stack_pointer"))
      return reference.mutable && reference.type == I32 ? index : -1;
    index++;
  }
  return -1;
}

/** Writes a LEB128 padded to exactly `width` bytes. */
function paddedNumber(to: Writer, value: u32, width: i32): Writer {
  for (; width; value >>= 7) to.byte((value & 0x7f) | (--width ? 0x80 : 0));
  return to;
}

/** A name that is a number in decimal. */
function numeral(to: Writer, number: u32): Writer {
  let digits: u32 = 1;
  for (let rest = number; rest > 9; rest /= 10) digits++;
  const text = to.byte(digits).extend(digits);
  for (let rest = number; digits; rest /= 10) store<u8>(text + --digits, 0x30 + (rest % 10));
  return to;
}

function copyFromFile(to: Writer, start: u32, end: u32): Writer {
  readFile(start, end - start, to.extend(end - start));
  return to;
}

/** Where a section's entries start, after their count. */
function firstEntry(section: Section): u32 {
  const window = newWindow().load(section.body, section.end);
  window.leb();
  return window.position;
}

/** The order of edits. At the same offset, an insertion comes before a replacement. */
function isAfter(one: Edit, other: Edit): bool {
  return one.start > other.start || (one.start == other.start && one.end > other.end);
}

class Rewriter {
  private edits: Edit[] = [];
  private importCount: u32 = 0;

  constructor(
    private image: Image,
    private threaded: bool,
    private withTable: bool,
  ) {}

  /** How many bytes fewer the file has after the edits so far. */
  get saved(): i32 {
    let saved: i32 = 0;
    for (let i = 0; i < this.edits.length; i++) {
      saved += this.edits[i].end - this.edits[i].start - this.edits[i].bytes.size;
    }
    return saved;
  }

  /** Drops the dylink section. The engine has no use for it, and its bytes make room for the other edits. */
  dropConventionSection(): void {
    const section = this.image.format != "" ? this.image.custom.get(this.image.format) : null;
    const code = this.image.sections[SectionId.Code];
    if (section && code && section.start < code.start) this.edit(section.start, section.end, new Writer());
  }

  private edit(start: u32, end: u32, bytes: Writer, isLabel: bool = false): void {
    const edits = this.edits;
    const edit: Edit = { start, end, bytes, isLabel };
    let index = edits.push(edit) - 1;
    for (; index > 0 && isAfter(edits[index - 1], edit); index--) edits[index] = edits[index - 1];
    edits[index] = edit;
  }

  /** Replaces, adds or removes a section. */
  replace(id: SectionId, body: Writer | null): void {
    const bytes = new Writer();
    if (body) bytes.byte(id).sized(body);
    const sections = this.image.sections;
    const old = sections[id];
    let position: u32 = 8;
    for (let other = 1; other < sections.length; other++) {
      const section = sections[other];
      if (section && rankOf(other) < rankOf(id)) position = max(position, section.end);
    }
    this.edit(old ? old.start : position, old ? old.end : position, bytes);
  }

  private nextImport(to: Writer): Writer {
    return numeral(to.byte(0), this.importCount++);
  }

  private anyMemory(to: Writer): void {
    const shared = this.image.layout == Layout.Isolated ? this.image.sharedMemory : this.threaded;
    to.byte(Kind.Memory);
    if (shared) to.byte(3).byte(0).leb(65536);
    else to.byte(0).byte(0);
  }

  private anyTable(to: Writer): void {
    to.byte(Kind.Table).byte(FUNCREF).byte(0).byte(0);
  }

  /** Adopted definitions come last among the imports and were first of their kind, so no index moves. */
  imports(): void {
    const image = this.image;
    const entries = new Writer();
    for (let i = 0; i < image.references.length; i++) {
      const reference = image.references.at(i);
      this.nextImport(entries);
      if (reference.kind == Kind.Memory) this.anyMemory(entries);
      else if (reference.kind == Kind.Table && reference.type == FUNCREF) this.anyTable(entries);
      else if (reference.isGot && !staysMutable(image, reference))
        entries.byte(Kind.Global).byte(I32).byte(0);
      else entries.copy(reference.description, reference.descriptionSize);
    }
    if (adoptsMemory(image)) this.anyMemory(this.nextImport(entries));
    if (adoptsTable(image)) this.anyTable(this.nextImport(entries));
    if (adoptsStackPointer(image)) this.nextImport(entries).byte(Kind.Global).byte(I32).byte(1);
    if (adoptsTags(image)) {
      for (let i = 0; i < image.definedTags.length; i++)
        this.nextImport(entries).byte(Kind.Tag).byte(0).leb(image.definedTags[i]);
    }
    if (this.importCount) this.replace(SectionId.Import, new Writer().leb(this.importCount).add(entries));
  }

  private get exportTable(): u32 {
    return this.image.importedTables + this.image.definedTables.length;
  }

  /**
   * Rewrites the table section. The module's own tables divide the unused part of the limit as room to grow.
   */
  tables(limit: u32): void {
    const image = this.image;
    const tables = image.definedTables;
    const first = adoptsTable(image) ? 1 : 0;
    const spare = image.definedSlots < limit ? limit - <u32>image.definedSlots : 0;
    const count = tables.length - first + <i32>this.withTable;
    const body = new Writer().leb(count);
    for (let i = first; i < tables.length; i++) {
      const table = tables[i];
      const room = min(table.maximum - table.minimum, spare / tables.length);
      const initialiser = table.initialiser;
      if (initialiser) body.byte(TABLE_WITH_INITIALISER).byte(0);
      body
        .add(table.elementType)
        .byte(HAS_MAXIMUM)
        .leb(table.minimum)
        .leb(table.minimum + room);
      if (initialiser) body.add(initialiser);
    }
    if (this.withTable)
      body.byte(FUNCREF).byte(HAS_MAXIMUM).leb(image.exportedFunctions).leb(image.exportedFunctions);
    this.replace(SectionId.Table, count ? body : null);
  }

  globals(): void {
    const image = this.image;
    const body = new Writer().leb(image.globalValues.length - 1);
    this.replace(
      SectionId.Global,
      copyFromFile(body, image.firstGlobal!.end, image.sections[SectionId.Global]!.end),
    );
  }

  exports(target: Target): void {
    const image = this.image;
    const isolated = image.layout == Layout.Isolated;
    const stackPointer = isolated ? ownStackPointer(image) : target.guarded ? stackPointerOf(image) : -1;
    const exportsTlsBase = image.tlsKind == TlsKind.Copied;
    const functions = this.withTable ? 1 : image.exportedFunctions;
    const state = new Writer();
    let others = <u32>exportsTlsBase + <u32>(stackPointer >= 0);
    if (target.restorable) others += exportState(image, state);
    else if (target.suspendable && !isolated) others += exportGlobals(image, state);
    const body = new Writer().leb(functions + others).add(state);
    if (this.withTable) body.name(FUNCTIONS_EXPORT).byte(Kind.Table).leb(this.exportTable);
    else {
      for (let i = 0; i < image.definitions.length; i++) {
        const definition = image.definitions.at(i);
        if (definition.kind == Kind.Function)
          numeral(body, definition.value).byte(Kind.Function).leb(definition.index);
      }
    }
    if (exportsTlsBase) body.name(TLS_BASE_EXPORT).byte(Kind.Global).leb(image.tlsGlobal);
    if (stackPointer >= 0)
      body
        .name(isolated ? OWN_STACK_EXPORT : STACK_EXPORT)
        .byte(Kind.Global)
        .leb(stackPointer);
    this.replace(SectionId.Export, body);
  }

  elements(): void {
    const image = this.image;
    const section = image.sections[SectionId.Element];
    const body = new Writer();
    if (section) {
      body.leb(newWindow().load(section.body, section.end).leb() + 1);
      copyFromFile(body, firstEntry(section), section.end);
    } else body.leb(1);
    // An active segment with a table index, at `i32.const 0`, of function indices.
    body
      .byte(2)
      .leb(this.exportTable)
      .byte(Opcode.I32Const)
      .byte(0)
      .byte(Opcode.End)
      .byte(0)
      .leb(image.exportedFunctions);
    for (let i = 0; i < image.definitions.length; i++) {
      const definition = image.definitions.at(i);
      if (definition.kind == Kind.Function) body.leb(definition.index);
    }
    this.replace(SectionId.Element, body);
  }

  /**
   * Pads out the bytes that the edits saved, so that offsets in stack traces and source maps match the file.
   */
  keepCodeOffset(): void {
    const code = this.image.sections[SectionId.Code];
    const saved = this.saved;
    if (!code || saved <= 0) return;
    if (saved >= SMALLEST_SECTION) {
      // A nameless custom section.
      const width = min(saved - 2, 5);
      const padding = paddedNumber(new Writer().byte(SectionId.Custom), saved - 1 - width, width);
      padding.extend(saved - 1 - width);
      this.edit(code.start, code.start, padding);
      return;
    }
    const width = <i32>(code.body - code.start) - 1 + saved;
    if (width <= 5)
      this.edit(code.start + 1, code.body, paddedNumber(new Writer(), code.end - code.body, width));
  }

  /** The linker zeroes the memory and copies the data once, so the module itself must do neither. */
  removeMemoryInitialisation(): void {
    const image = this.image;
    for (let i = 0; i < image.fills.length; i++) {
      this.edit(
        image.fills[i],
        image.fills[i] + 3,
        new Writer().byte(Opcode.Drop).byte(Opcode.Drop).byte(Opcode.Drop),
      );
    }
    if (!image.segments.length) return;
    const body = new Writer().leb(image.segments.length);
    for (let i = 0; i < image.segments.length; i++) {
      const segment = image.segments[i];
      const size = segment.active ? 0 : segment.size;
      copyFromFile(body.byte(1).leb(size), segment.fileOffset, segment.fileOffset + size);
    }
    this.replace(SectionId.Data, body);
  }

  moduleName(name: string): void {
    const size = this.image.fileSize;
    const section = this.image.custom.get("name");
    const head = new Writer().name("name").byte(0).sized(new Writer().name(name));
    let kept = section ? section.body : size;
    const end = section ? section.end : size;
    const window = newWindow().load(kept, end);
    if (window.more && window.byte() == 0) {
      const oldSize = window.leb();
      kept = window.position + min(oldSize, end - window.position);
    }
    const bytes = new Writer().byte(SectionId.Custom).leb(head.size + end - kept);
    this.edit(section ? section.start : size, kept, bytes.add(head), true);
  }

  finish(): Edit[] {
    const all: Edit[] = [];
    let position: u32 = 0;
    for (let i = 0; i < this.edits.length; i++) {
      const edit = this.edits[i];
      // Edits overlap only if the start function calls the same function twice, so its fills were noted
      // twice.
      if (edit.start < position) continue;
      all.push(edit);
      position = edit.end;
    }
    return all;
  }
}
