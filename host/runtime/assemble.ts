// Writes the small wasm modules that the host generates. Each imports ""."0", ""."1", … and exports
// one table "t", as a rewritten object does. A type is spelled as in the core: "ii>d".

type Bytes = number[];

const FUNCREF = 0x70;
export const EXTERNREF = 0x6f;
const VALUE_TYPES: Record<string, number> = {
  i: 0x7f,
  j: 0x7e,
  f: 0x7d,
  d: 0x7c,
  v: 0x7b,
  r: FUNCREF,
  e: EXTERNREF,
  x: 0x69,
};

/** The engine's name for each letter. */
export const WASM_TYPES: Record<string, string> = {
  i: "i32",
  j: "i64",
  f: "f32",
  d: "f64",
  v: "v128",
  r: "anyfunc",
  e: "externref",
  x: "exnref",
};

export enum Opcode {
  If = 0x04,
  Else = 0x05,
  End = 0x0b,
  Call = 0x10,
  CallIndirect = 0x11,
  LocalGet = 0x20,
  I32Const = 0x41,
  RefNull = 0xd0,
}

export interface GeneratedFunction {
  type: string;
  /**
   * Returns the function's code. `forward` pushes all of its arguments, and `typeIndex` is its encoded type
   * index.
   */
  body(forward: Bytes, typeIndex: Bytes): Bytes;
}

/** Encodes LEB128 that reads the same signed or unsigned, at the cost of an extra byte where bit 6 is set. */
export function leb(value: number): Bytes {
  return value < 0x40 ? [value] : [(value & 0x7f) | 0x80].concat(leb(value >>> 7));
}

export const parametersOf = (type: string): string => type.slice(0, type.indexOf(">"));
export const resultsOf = (type: string): string => type.slice(type.indexOf(">") + 1);

const sized = (bytes: Bytes): Bytes => leb(bytes.length).concat(bytes);
const name = (text: string): Bytes => sized([...text].map((char) => char.charCodeAt(0)));
const valueTypes = (letters: string): Bytes => sized([...letters].map((letter) => VALUE_TYPES[letter]));

/** A plain loop, because `flat` and spreading are several times slower for libc++'s thousands of stubs. */
function vector(items: Bytes[]): Bytes {
  const bytes = leb(items.length);
  for (const item of items) for (let at = 0; at < item.length; at++) bytes.push(item[at]);
  return bytes;
}

/** `table` lists the functions in "t", by their index: the imports come first. */
export function assemble(
  imports: string[],
  functions: GeneratedFunction[],
  table: number[],
): Uint8Array<ArrayBuffer> {
  const types = [...new Set([...imports, ...functions.map(({ type }) => type)])];
  const indices = Object.fromEntries(types.map((type, index) => [type, leb(index)]));
  const forward = Object.fromEntries(
    types.map((type) => [
      type,
      [...parametersOf(type)].flatMap((_, index) => [Opcode.LocalGet, ...leb(index)]),
    ]),
  );
  const sections: [id: number, entries: Bytes[]][] = [
    [1, types.map((type) => [0x60, ...valueTypes(parametersOf(type)), ...valueTypes(resultsOf(type))])],
    [2, imports.map((type, index) => [0, ...name(`${index}`), 0, ...indices[type]])],
    [3, functions.map(({ type }) => indices[type])],
    [4, [[FUNCREF, 1, ...leb(table.length), ...leb(table.length)]]],
    [7, [[...name("t"), 1, 0]]],
    [9, [[0, Opcode.I32Const, 0, Opcode.End].concat(vector(table.map(leb)))]],
    [
      10,
      functions.map(({ type, body }) => sized([0].concat(body(forward[type], indices[type]), Opcode.End))),
    ],
  ];
  const header = [0, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
  return new Uint8Array(
    header.concat(...sections.map(([id, entries]) => [id].concat(sized(vector(entries))))),
  );
}

/** "ii>d" is spelled "(i32, i32) -> f64". */
export function spell(type: string): string {
  const [parameters, results] = type
    .split(">")
    .map((letters) => [...letters].map((each) => WASM_TYPES[each]).join(", "));
  return `(${parameters}) -> ${results || "void"}`;
}
