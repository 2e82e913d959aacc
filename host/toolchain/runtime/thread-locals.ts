// For WASI, Clang takes every thread-local to be in the object that uses it. This changes its code to
// what it emits for Emscripten, so that `errno` and other objects' thread-locals can be reached:
//
//   global.get __tls_base        i32.const 0
//   i32.const  x@TLSREL     →    global.get x@GOT@TLS
//   i32.add                      i32.add
//
// The optimiser moves these apart and shares the base, so a function is changed whole or not at all.
// Each instruction keeps its size. The format is Linking.md's, in WebAssembly/tool-conventions.

import { leb, readLeb, sized, text } from "../edit/records.js";

const HEADER = Buffer.from("\0asm\x01\0\0\0", "latin1");
const SECTION = { custom: 0, import: 2, code: 10 };
const IMPORT = { function: 0, table: 1, memory: 2, global: 3, tag: 4 };
const SYMBOL_TABLE = 8;
const SYMBOL = { data: 1, global: 2, section: 3 };
const FLAG = { local: 0x2, hidden: 0x4, undefined: 0x10, named: 0x40 };
const RELOCATION = { globalIndex: 7, tlsOffset: 21 };
const WITH_ADDEND = [3, 4, 5, 8, 9, 11, 14, 15, 16, 17, 21, 22, 23, 25];
const OPCODE = { globalGet: 0x23, i32Const: 0x41 };
/** Padded to the five bytes that a relocation leaves room for. */
const ZERO = [0x80, 0x80, 0x80, 0x80, 0];

interface Section {
  id: number;
  name: string;
  /** Where it is in the file, with its id and size. */
  start: number;
  end: number;
  /** What follows the name, as a view of the file. */
  payload: Buffer;
}

interface LinkSymbol {
  isTlsBase: boolean;
  /** Another object may turn out to define it. */
  preemptible: boolean;
}

interface Relocation {
  type: number;
  offset: number;
  symbol: number;
  /** As it is encoded; empty if the type has none. */
  addend: Buffer;
}

class Cursor {
  at = 0;

  constructor(readonly bytes: Buffer) {}

  get done(): boolean {
    return this.at >= this.bytes.length;
  }

  number(): number {
    const { value, end } = readLeb(this.bytes, this.at);
    this.at = end;
    return value;
  }

  skipNumbers(count: number): Buffer {
    const start = this.at;
    for (let index = 0; index < count; index++) this.number();
    return this.bytes.subarray(start, this.at);
  }

  sized(): Buffer {
    const size = this.number();
    this.at += size;
    return this.bytes.subarray(this.at - size, this.at);
  }

  list<T>(read: () => T): T[] {
    return Array.from({ length: this.number() }, read);
  }
}

/** Takes an object file that Clang has just written. Gives null if there is nothing to change. */
export function shareThreadLocals(original: Uint8Array): Uint8Array | null {
  const file = Buffer.from(original);
  if (!file.subarray(0, HEADER.length).equals(HEADER) || !file.includes("__tls_base")) return null;
  const sections = sectionsOf(file);
  const table = sections.find(({ name }) => name === "reloc.CODE");
  const code = sections.find(({ id }) => id === SECTION.code)?.payload;
  if (!table || !code) return null;

  const symbols = symbolsOf(sections);
  const cursor = new Cursor(table.payload);
  const target = cursor.skipNumbers(1);
  const functions = byFunction(
    code,
    cursor.list(() => readRelocation(cursor)),
  );
  const needsChange = (own: Relocation[]) =>
    own.some(({ type, symbol }) => type === RELOCATION.tlsOffset && symbols[symbol].preemptible);
  if (!functions.some(needsChange)) return null;

  const kept = functions.flatMap((own) => (needsChange(own) ? throughGot(code, own, symbols) : own));
  const entries = kept.flatMap(({ type, offset, symbol, addend }) => [
    ...[type, offset, symbol].map(leb),
    addend,
  ]);
  const section = sized(text(table.name), target, leb(kept.length), Buffer.concat(entries));
  return Buffer.concat([
    file.subarray(0, table.start),
    Buffer.of(SECTION.custom),
    section,
    file.subarray(table.end),
  ]);
}

/** Edits one function in `code`, and gives its new relocations. */
function throughGot(code: Buffer, relocations: Relocation[], symbols: LinkSymbol[]): Relocation[] {
  const isOdd = ({ type, offset, addend }: Relocation) =>
    type === RELOCATION.tlsOffset && (code[offset - 1] !== OPCODE.i32Const || addend[0] !== 0);
  // Only hand-written assembly has such uses, and LLD will say if it cannot link them.
  if (relocations.some(isOdd)) return relocations;
  return relocations.flatMap((relocation) => {
    const { type, offset, symbol } = relocation;
    if (type === RELOCATION.tlsOffset) {
      code.set([OPCODE.globalGet, ...ZERO], offset - 1);
      return { type: RELOCATION.globalIndex, offset, symbol, addend: Buffer.alloc(0) };
    }
    if (type !== RELOCATION.globalIndex || !symbols[symbol].isTlsBase) return relocation;
    code.set([OPCODE.i32Const, ...ZERO], offset - 1);
    return [];
  });
}

/** Relocations come in order of their offsets. */
function byFunction(code: Buffer, relocations: Relocation[]): Relocation[][] {
  const cursor = new Cursor(code);
  let next = 0;
  return cursor.list(() => {
    cursor.sized();
    const first = next;
    while (next < relocations.length && relocations[next].offset < cursor.at) next++;
    return relocations.slice(first, next);
  });
}

function readRelocation(cursor: Cursor): Relocation {
  const [type, offset, symbol] = [cursor.number(), cursor.number(), cursor.number()];
  return { type, offset, symbol, addend: cursor.skipNumbers(WITH_ADDEND.includes(type) ? 1 : 0) };
}

function sectionsOf(file: Buffer): Section[] {
  const cursor = new Cursor(file);
  const sections: Section[] = [];
  for (cursor.at = HEADER.length; !cursor.done; ) {
    const start = cursor.at;
    const id = cursor.number();
    const body = new Cursor(cursor.sized());
    const name = id === SECTION.custom ? body.sized().toString() : "";
    sections.push({ id, name, start, end: cursor.at, payload: body.bytes.subarray(body.at) });
  }
  return sections;
}

function symbolsOf(sections: Section[]): LinkSymbol[] {
  const open = (section?: Section) => new Cursor(section?.payload ?? Buffer.of(0));
  const tlsBase = importedGlobals(open(sections.find(({ id }) => id === SECTION.import))).indexOf(
    "__tls_base",
  );
  const linking = open(sections.find(({ name }) => name === "linking"));
  for (linking.skipNumbers(1); !linking.done; ) {
    const type = linking.number();
    const table = new Cursor(linking.sized());
    if (type === SYMBOL_TABLE) return table.list(() => readSymbol(table, tlsBase));
  }
  return [];
}

function readSymbol(cursor: Cursor, tlsBase: number): LinkSymbol {
  const [kind, flags] = [cursor.number(), cursor.number()];
  const defined = !(flags & FLAG.undefined);
  if (kind === SYMBOL.data) {
    cursor.sized();
    cursor.skipNumbers(defined ? 3 : 0);
    return { isTlsBase: false, preemptible: !(flags & (FLAG.local | FLAG.hidden)) };
  }
  const index = cursor.number();
  if (kind !== SYMBOL.section && (defined || flags & FLAG.named)) cursor.sized();
  return { isTlsBase: kind === SYMBOL.global && index === tlsBase, preemptible: false };
}

function importedGlobals(cursor: Cursor): string[] {
  const skipLimits = () => cursor.skipNumbers(1 + (cursor.number() & 1));
  const read = () => {
    cursor.sized();
    const name = cursor.sized().toString();
    const kind = cursor.number();
    if (kind !== IMPORT.memory) cursor.skipNumbers(kind === IMPORT.global || kind === IMPORT.tag ? 2 : 1);
    if (kind === IMPORT.memory || kind === IMPORT.table) skipLimits();
    return kind === IMPORT.global ? [name] : [];
  };
  return cursor.list(read).flat();
}
