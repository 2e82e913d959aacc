// One unit's part of .debug_line: its files, and the program that maps addresses to lines.

import type { Cursor } from "../wasm/cursor.js";
import { cursorIn, readValue, type Sections, textOf } from "./forms.js";

enum Opcode {
  Extended,
  Copy,
  AdvancePc,
  AdvanceLine,
  SetFile,
  ConstAddPc = 8,
  FixedAdvancePc,
}

enum Extended {
  EndSequence = 1,
  SetAddress,
}

enum Content {
  Path = 1,
  Directory,
}

interface Entry {
  path: string;
  directory: number;
}

export interface Row {
  file: number;
  line: number;
}

/** A linker gives the code that it has dropped an address of 0, -1 or -2. */
export function isDropped(address: number): boolean {
  return address === 0 || address >= 2 ** 32 - 2;
}

function join(directory: string, path: string): string {
  const relative = path.replace(/^(\.\/)+/, "");
  if (/^([a-z]:)?[\\/]/i.test(path) || directory === "" || directory === ".") return relative;
  return `${directory.replace(/\/$/, "")}/${relative}`;
}

export class LineTable {
  readonly #program: Cursor;
  readonly #lineBase: number;
  readonly #lineRange: number;
  /**
   * How many operands each standard opcode has. Higher opcodes are special opcodes, each of which adds a row.
   */
  readonly #operands = [0];
  readonly #directories: Entry[];
  readonly #files: Entry[];

  constructor(
    private readonly sections: Sections,
    offset: number,
    private readonly unitDirectory: string,
  ) {
    const section = cursorIn(sections, "line", offset);
    this.#program = section.part(section.unsigned(4));
    const version = this.#program.unsigned(2);
    if (version < 2 || version > 5) throw new RangeError("unknown DWARF version");
    if (version === 5) this.#program.skip(2);
    const header = this.#program.part(this.#program.unsigned(4));
    header.skip(version < 4 ? 2 : 3);
    this.#lineBase = (header.byte() << 24) >> 24;
    this.#lineRange = header.byte();
    if (this.#lineRange === 0) throw new RangeError("no range of lines");
    for (let count = header.byte() - 1; count > 0; count--) this.#operands.push(header.byte());
    this.#directories = version === 5 ? this.#describedEntries(header) : listedEntries(header, false);
    this.#files = version === 5 ? this.#describedEntries(header) : listedEntries(header, true);
  }

  /** In version 5, a list of directories or files starts with a description of its entries' fields. */
  #describedEntries(header: Cursor): Entry[] {
    const format = Array.from({ length: header.byte() }, () => [header.leb(), header.leb()]);
    const entries: Entry[] = [];
    for (let count = header.leb(); count > 0; count--) {
      const [entry, start] = [{ path: "", directory: 0 }, header.at];
      for (const [content, form] of format) {
        const value = readValue(header, form);
        if (content === Content.Path) entry.path = textOf(this.sections, value, "line", 0);
        if (content === Content.Directory) entry.directory = value.raw;
      }
      if (header.at === start) throw new RangeError("an empty entry");
      entries.push(entry);
    }
    return entries;
  }

  pathOf(file: number): string | null {
    const entry = this.#files[file];
    if (!entry?.path) return null;
    const directory = entry.directory === 0 ? "" : (this.#directories[entry.directory]?.path ?? "");
    return join(this.unitDirectory, join(directory, entry.path));
  }

  /** Runs the program until a row covers the address. */
  rowAt(target: number): Row | null {
    const program = this.#program;
    const firstSpecial = this.#operands.length;
    let [address, file, line, dropped] = [0, 1, 1, true];
    let candidate: Row | null = null;
    while (program.more) {
      const opcode = program.byte();
      let [isRow, isEnd] = [opcode === Opcode.Copy, false];
      if (opcode >= firstSpecial) {
        address += Math.floor((opcode - firstSpecial) / this.#lineRange);
        line += this.#lineBase + ((opcode - firstSpecial) % this.#lineRange);
        isRow = true;
      } else if (opcode === Opcode.Extended) {
        const operands = program.part();
        const kind = operands.byte();
        isEnd = kind === Extended.EndSequence;
        if (kind === Extended.SetAddress) {
          address = operands.unsigned(4);
          dropped = isDropped(address);
        }
      } else if (opcode === Opcode.AdvancePc) address += program.leb();
      else if (opcode === Opcode.AdvanceLine) line += program.leb(true);
      else if (opcode === Opcode.SetFile) file = program.leb();
      else if (opcode === Opcode.ConstAddPc) address += Math.floor((255 - firstSpecial) / this.#lineRange);
      else if (opcode === Opcode.FixedAdvancePc) address += program.unsigned(2);
      else for (let count = this.#operands[opcode]; count > 0; count--) program.leb();

      if (!isRow && !isEnd) continue;
      if (candidate && address > target) return candidate;
      candidate = isRow && !dropped && address <= target ? { file, line } : null;
      if (isEnd) [address, file, line, dropped] = [0, 1, 1, true];
    }
    return null;
  }
}

/** Before version 5, entries count from 1 and end with an empty name. */
function listedEntries(header: Cursor, areFiles: boolean): Entry[] {
  const entries = [{ path: "", directory: 0 }];
  for (let path = header.cString(); path; path = header.cString()) {
    const [directory] = areFiles ? [header.leb(), header.leb(), header.leb()] : [0];
    entries.push({ path, directory });
  }
  return entries;
}
