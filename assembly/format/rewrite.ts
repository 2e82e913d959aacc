// Before a module is compiled, its metadata is rewritten into a form that is cheap to instantiate
// and that fits this process. The result depends on no address, so one compile serves every load.
//
//  - Imports are renamed ""."0", ""."1", …, so the host passes an array and makes no strings.
//  - GOT entries become immutable, so they are passed as numbers and need no Global each.
//  - The exports become one table "t", whose entries the engine makes on demand.
//  - The memory's limits and shared flag become the process's.
//  - Its own tables get a maximum, so that they cannot grow past the process's limit.
//  - What the process must share is turned into an import: memory, table, stack pointer and tags.
//  - Where threads will instantiate it again, it no longer writes to memory as it starts.
//  - It gets its file's name, which stack traces show.

import { readFile } from "../host";
import { Writer } from "../support/writer";
import { Image, Layout, Section, SectionId, TlsKind } from "./image";
import { FUNCREF, I32 } from "./module";
import { rankOf } from "./parse";
import { newWindow } from "./reader";
import { Kind, Reference } from "./symbols";

const DROP: u32 = 0x1a;

export function adoptsMemory(image: Image): bool {
  const memory = image.memory;
  return !image.precompiled && memory !== null && !memory.imported;
}

export function adoptsTable(image: Image): bool {
  const table = image.table;
  return !image.precompiled && image.layout != Layout.Isolated && table !== null && !table.imported;
}

export function adoptsStackPointer(image: Image): bool {
  return !image.precompiled && image.stackTop != 0;
}

export function adoptsTags(image: Image): bool {
  return !image.precompiled && image.layout != Layout.Isolated;
}

/** How many imports it has once it is rewritten. */
export function importCount(image: Image): u32 {
  const adopted = <u32>adoptsMemory(image) + <u32>adoptsTable(image) + <u32>adoptsStackPointer(image);
  return image.references.length + adopted + (adoptsTags(image) ? image.definedTags.length : 0);
}

/** An object with a shared memory guards its own initialisation; any other needs the linker to do it. */
export function needsDataCopied(image: Image, threaded: bool): bool {
  return threaded && image.layout != Layout.Isolated && !image.sharedMemory;
}

/** Only an object built for threads can refer to a TLS block whose address is not known in advance. */
export function staysMutable(image: Image, reference: Reference): bool {
  return reference.mutable && (!reference.isGot || image.precompiled || image.sharedMemory);
}

class Edit {
  constructor(
    public start: u32,
    public end: u32,
    public bytes: Writer,
  ) {}
}

/** Gives the edits in file order, each as a start, an end, a size and that many bytes. */
export function rewrite(image: Image, name: string, threaded: bool, tableLimit: u32): Writer {
  const rewriter = new Rewriter(image, threaded);
  rewriter.imports();
  rewriter.tables(tableLimit);
  if (adoptsMemory(image)) rewriter.replace(SectionId.Memory, null);
  if (adoptsTags(image)) rewriter.replace(SectionId.Tag, null);
  if (adoptsStackPointer(image)) rewriter.globals();
  rewriter.exports();
  rewriter.elements();
  rewriter.keepCodeOffset();
  if (needsDataCopied(image, threaded)) rewriter.silenceStart();
  rewriter.moduleName(name);
  return rewriter.finish();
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

class Rewriter {
  private edits: Edit[] = [];
  private importCount: u32 = 0;

  constructor(
    private image: Image,
    private threaded: bool,
  ) {}

  private edit(start: u32, end: u32, bytes: Writer): void {
    const edits = this.edits;
    const edit = new Edit(start, end, bytes);
    let index = edits.push(edit) - 1;
    for (; index > 0 && edits[index - 1].start > start; index--) edits[index] = edits[index - 1];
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
    const index = this.importCount++;
    let digits: u32 = 1;
    for (let rest = index; rest > 9; rest /= 10) digits++;
    const text = to.byte(0).byte(digits).extend(digits);
    for (let rest = index; digits; rest /= 10) store<u8>(text + --digits, 0x30 + (rest % 10));
    return to;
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
    for (let i = 0; adoptsTags(image) && i < image.definedTags.length; i++) {
      this.nextImport(entries).byte(Kind.Tag).byte(0).leb(image.definedTags[i]);
    }
    this.replace(SectionId.Import, new Writer().leb(this.importCount).add(entries));
  }

  private get exportTable(): u32 {
    return this.image.importedTables + this.image.definedTables.length;
  }

  /** The tables that it keeps share out the limit, as room to grow. */
  tables(limit: u32): void {
    const image = this.image;
    const tables = image.definedTables;
    const first = adoptsTable(image) ? 1 : 0;
    const spare = image.definedSlots < limit ? limit - <u32>image.definedSlots : 0;
    const body = new Writer().leb(tables.length - first + 1);
    for (let i = first; i < tables.length; i++) {
      const table = tables[i];
      const room = min(table.maximum - table.minimum, spare / tables.length);
      body
        .byte(table.elementType)
        .byte(1)
        .leb(table.minimum)
        .leb(table.minimum + room);
    }
    this.replace(
      SectionId.Table,
      body.byte(FUNCREF).byte(1).leb(image.exportedFunctions).leb(image.exportedFunctions),
    );
  }

  globals(): void {
    const image = this.image;
    const body = new Writer().leb(image.globalValues.length - 1);
    this.replace(
      SectionId.Global,
      copyFromFile(body, image.firstGlobal!.end, image.sections[SectionId.Global]!.end),
    );
  }

  exports(): void {
    const exportsTlsBase = this.image.tlsKind == TlsKind.Copied;
    const body = new Writer().leb(exportsTlsBase ? 2 : 1);
    body.name("t").byte(Kind.Table).leb(this.exportTable);
    if (exportsTlsBase) body.name("tls").byte(Kind.Global).leb(this.image.tlsGlobal);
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
    body.byte(2).leb(this.exportTable).byte(0x41).byte(0).byte(0x0b).byte(0).leb(image.exportedFunctions);
    for (let i = 0; i < image.definitions.length; i++) {
      const definition = image.definitions.at(i);
      if (definition.kind == Kind.Function) body.leb(definition.index);
    }
    this.replace(SectionId.Element, body);
  }

  /** Pads what was saved, so that the offsets in stack traces and source maps are those of the file. */
  keepCodeOffset(): void {
    const code = this.image.sections[SectionId.Code];
    let saved: i32 = 0;
    for (let i = 0; i < this.edits.length; i++) {
      saved += this.edits[i].end - this.edits[i].start - this.edits[i].bytes.size;
    }
    if (!code || saved < 7) return;
    // A nameless custom section, whose size is spelled in five bytes.
    const padding = new Writer().byte(SectionId.Custom);
    for (let shift = 0; shift < 35; shift += 7)
      padding.byte((((saved - 6) >> shift) & 0x7f) | (shift < 28 ? 0x80 : 0));
    padding.extend(saved - 6);
    this.edit(code.start, code.start, padding);
  }

  /** The linker zeroes the memory and copies the data once, so the module itself must do neither. */
  silenceStart(): void {
    const image = this.image;
    for (let i = 0; i < image.fills.length; i++) {
      this.edit(image.fills[i], image.fills[i] + 3, new Writer().byte(DROP).byte(DROP).byte(DROP));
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
    this.edit(section ? section.start : size, kept, bytes.add(head));
  }

  finish(): Writer {
    const all = new Writer();
    let position: u32 = 0;
    for (let i = 0; i < this.edits.length; i++) {
      const edit = this.edits[i];
      // Edits overlap only where a start function is called twice.
      if (edit.start < position) continue;
      all.word(edit.start).word(edit.end).word(edit.bytes.size).add(edit.bytes);
      position = edit.end;
    }
    return all;
  }
}
