// The symbol tables of object files and archives, as Linking.md in WebAssembly/tool-conventions has them.
import type { Cursor } from "../../wasm/cursor.js";
import { WasmFile } from "../../wasm/file.js";
import { isModule } from "../../wasm/header.js";

const SYMBOL_TABLE = 8;
export const SYMBOL = { function: 0, data: 1, global: 2, section: 3 };
export const FLAG = {
  weak: 0x1,
  local: 0x2,
  hidden: 0x4,
  undefined: 0x10,
  exported: 0x20,
  explicitName: 0x40,
};

/** The relocation for a function's address as an offset from the object's table base. */
const TABLE_INDEX_REL_SLEB = 12;
const RELOCATIONS_WITH_ADDEND = new Set([3, 4, 5, 8, 9, 11, 14, 15, 16, 17, 21, 22, 23, 25]);

const ARCHIVE = "!<arch>\n";
const MEMBER_HEADER = 60;

export const CODE_RELOCATIONS = "reloc.CODE";
/** Clang renames `main` after its parameters. */
export const MAIN_SYMBOLS = ["__main_argc_argv", "__main_void", "main"];

export interface LinkSymbol {
  kind: number;
  flags: number;
  /** The byte of the file that has the flags for visibility. */
  flagsByte: Uint8Array;
  /** The index among the functions, the globals and so on, according to `kind`. */
  index: number;
  /** Empty for an undefined symbol that takes its name from its import entry. */
  name: string;
}

export interface Relocation {
  type: number;
  offset: number;
  symbol: number;
  /** As it is encoded; empty if the type has none. */
  addend: Uint8Array;
}

/** A symbol that an object defines for others. */
export class Definition {
  /** The code takes the function's address as though nothing could interpose on it. */
  addressIsLocal = false;

  constructor(
    readonly name: string,
    readonly isFunction: boolean,
    private readonly flags: Uint8Array,
  ) {}

  get isWeak(): boolean {
    return (this.flags[0] & FLAG.weak) !== 0;
  }

  get visible(): boolean {
    return !(this.flags[0] & FLAG.hidden);
  }

  /** Changes the file's bytes, so that no other object sees the symbol. */
  hide(): void {
    this.flags[0] = (this.flags[0] | FLAG.hidden) & ~FLAG.exported;
  }

  /**
   * Changes the file's bytes, so that the symbol is exported but the output's own uses of it cannot be
   * interposed.
   */
  protect(): void {
    this.flags[0] |= FLAG.hidden | FLAG.exported;
  }
}

export function isArchive(bytes: Buffer): boolean {
  return bytes.toString("latin1", 0, ARCHIVE.length) === ARCHIVE;
}

/** Whether the file is a native ELF library, which a search for `-l` must skip. */
export function isForeign(bytes: Buffer): boolean {
  const [first] = isArchive(bytes) ? membersOf(bytes) : [bytes];
  return first?.toString("latin1", 0, 4) === "\x7fELF";
}

/**
 * The symbols that an object file or archive defines. Undefined for bitcode or a thin archive, which only
 * LLVM reads.
 */
export function definitionsOf(bytes: Buffer): Definition[] | undefined {
  const objects = isArchive(bytes) ? [...membersOf(bytes)] : [bytes];
  if (objects.some((object) => /^(BC\xc0\xde|!<thin>)/.test(object.toString("latin1", 0, 8))))
    return undefined;
  return objects.filter(isModule).flatMap((object) => definitionsIn(new WasmFile(object)));
}

/** Leaves out the archive's own tables. */
function* membersOf(archive: Buffer): Generator<Buffer> {
  for (let header = ARCHIVE.length; header + MEMBER_HEADER <= archive.length; ) {
    const name = archive.toString("latin1", header, header + 16);
    const size = Number(archive.toString("latin1", header + 48, header + 58));
    if (!(size >= 0)) return;
    const start = header + MEMBER_HEADER;
    // BSD's `ar` puts a long name before the contents.
    const nameSize = Number(/^#1\/(\d+)/.exec(name)?.[1] ?? 0);
    if (!/^\/\D/.test(name)) yield archive.subarray(start + nameSize, start + size);
    header = start + size + (size % 2);
  }
}

function definitionsIn(file: WasmFile): Definition[] {
  const definitions = symbolsOf(file).map(({ kind, flags, name, flagsByte }) =>
    flags & (FLAG.undefined | FLAG.local) || kind > SYMBOL.data
      ? undefined
      : new Definition(name, kind === SYMBOL.function, flagsByte),
  );
  const table = file.read(CODE_RELOCATIONS);
  if (table.more) table.leb();
  for (const { type, symbol } of table.more ? readRelocations(table) : []) {
    const definition = definitions[symbol];
    if (definition && type === TABLE_INDEX_REL_SLEB) definition.addressIsLocal = true;
  }
  return definitions.filter((definition) => definition !== undefined);
}

export function symbolsOf(file: WasmFile): LinkSymbol[] {
  const linking = file.read("linking");
  if (linking.more) linking.leb();
  const table = [...linking.records()].find(({ type }) => type === SYMBOL_TABLE)?.body;
  return table?.list(() => readSymbol(table)) ?? [];
}

function readSymbol(table: Cursor): LinkSymbol {
  const kind = table.byte();
  const flagsByte = table.bytes.subarray(table.at, table.at + 1);
  const flags = table.leb();
  const defined = !(flags & FLAG.undefined);
  const index = kind === SYMBOL.data ? 0 : table.leb();
  const named = kind === SYMBOL.data || (kind !== SYMBOL.section && (defined || flags & FLAG.explicitName));
  const name = named ? table.name() : "";
  // Its segment, offset and size.
  if (kind === SYMBOL.data && defined) for (let field = 0; field < 3; field++) table.leb();
  return { kind, flags, flagsByte, index, name };
}

/**
 * Reads a relocation section's entries. The caller has already read the index of the section that they apply
 * to.
 */
export function readRelocations(table: Cursor): Relocation[] {
  return table.list(() => {
    const [type, offset, symbol] = [table.byte(), table.leb(), table.leb()];
    const start = table.at;
    if (RELOCATIONS_WITH_ADDEND.has(type)) table.leb();
    return { type, offset, symbol, addend: table.bytes.subarray(start, table.at) };
  });
}
