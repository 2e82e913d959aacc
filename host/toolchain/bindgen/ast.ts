// The parts of Clang's `-ast-dump=json` that are read here.

import type { ScalarType } from "../../ffi/types.js";

interface Position {
  offset?: number;
  tokLen?: number;
}

export interface Node {
  id: string;
  kind: string;
  name?: string;
  inner?: Node[];
  range?: { begin: Position; end: Position };
  type?: { qualType: string };
  isImplicit?: boolean;
  isInvalid?: boolean;
  previousDecl?: string;
  /** The declaration that a struct, enum or typedef type names. */
  decl?: Node;
  /** A function's symbol, which an `asm` label changes. */
  mangledName?: string;
  storageClass?: string;
  inline?: boolean;
  tagUsed?: string;
  completeDefinition?: boolean;
  isBitfield?: boolean;
  qualifiers?: string;
  variadic?: boolean;
  /** An array's length. */
  size?: number;
  value?: string;
  opcode?: string;
  /** Marks the association that a `_Generic` has chosen. */
  selected?: boolean;
}

/** A type without its sugar. */
export interface Bare {
  node: Node;
  isConst: boolean;
  /** The typedef names that led to it, outermost first. */
  names: string[];
  /** For a parameter that is declared as an array: that array. `node` is then the pointer that C passes. */
  decayedFrom?: Node;
}

export const BUILTINS = new Map<string, ScalarType>([
  ["_Bool", "bool"],
  ["bool", "bool"],
  ["char", "i8"],
  ["signed char", "i8"],
  ["unsigned char", "u8"],
  ["short", "i16"],
  ["unsigned short", "u16"],
  ["int", "i32"],
  ["unsigned int", "u32"],
  ["long", "i32"],
  ["unsigned long", "u32"],
  ["long long", "i64"],
  ["unsigned long long", "u64"],
  ["float", "f32"],
  ["double", "f64"],
]);

/** Each of these kinds of node only wraps another type, which is its last child. */
const SUGAR =
  /^(Typedef|Elaborated|Paren|Qual|TypeOf|TypeOfExpr|Decayed|Adjusted|Attributed|BTFTagAttributed|CountAttributed|MacroQualified|PredefinedSugar|Auto)Type$/;

export function children(node: Node, kind: RegExp): Node[] {
  return (node.inner ?? []).filter((child) => kind.test(child.kind ?? ""));
}

export const typesIn = (node: Node): Node[] => children(node, /Type$/);

export const startOf = (node: Node): number => node.range?.begin.offset ?? -1;

export function endOf({ range }: Node): number {
  return (range?.end.offset ?? -1) + (range?.end.tokLen ?? 0);
}

export function bare(type: Node): Bare {
  const result: Bare = { node: type, isConst: false, names: [] };
  for (let next = typesIn(type).at(-1); next && SUGAR.test(result.node.kind); next = typesIn(next).at(-1)) {
    result.isConst ||= /\bconst\b/.test(result.node.qualifiers ?? "");
    if (result.node.decl?.name) result.names.push(result.node.decl.name);
    if (result.node.kind === "DecayedType") {
      const declared = bare(typesIn(result.node)[0]).node;
      if (declared.kind.endsWith("ArrayType")) result.decayedFrom = declared;
    }
    result.node = next;
  }
  return result;
}

/** The first node of a kind, at any depth. */
export function find(node: Node, kind: string): Node | undefined {
  if (node.kind === kind) return node;
  for (const child of node.inner ?? []) {
    const found = find(child, kind);
    if (found) return found;
  }
  return undefined;
}

const ESCAPES: Record<string, string> = { a: "\x07", b: "\b", f: "\f", n: "\n", r: "\r", t: "\t", v: "\v" };

/** The text of a narrow string literal as Clang prints it, one byte to a character. Null if it is not UTF-8. */
export function unquote(literal: string): string | null {
  const bytes = literal
    .slice(literal.indexOf('"') + 1, -1)
    .replace(/\\(?:([0-7]{1,3})|(.))/g, (_, octal: string | undefined, char: string) =>
      octal ? String.fromCharCode(Number.parseInt(octal, 8)) : (ESCAPES[char] ?? char),
    );
  try {
    return new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(Buffer.from(bytes, "latin1"));
  } catch {
    return null;
  }
}
