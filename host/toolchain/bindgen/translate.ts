// From Clang's types to ours.

import { layoutOf } from "../../ffi/layout.js";
import type { ScalarType, Signature, ValueType } from "../../ffi/types.js";
import { type Bare, bare, type Node, typesIn } from "./ast.js";
import type { Member, Survey } from "./survey.js";

/** A type has no counterpart. The message completes "it has …". */
export class Inexpressible extends Error {}

export interface Struct {
  type: ValueType;
  declaration: Node;
  fields: Node[];
}

const BUILTINS = new Map<string, ScalarType>([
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

const SIZE_NAMES = /^(__)?(s?size|ptrdiff|u?intptr|signed_size)_t$/;
const LENGTH_NAME = /len|size|count|bytes|^n$|^end$|_end$/i;
const FUNCTION = /^Function(No)?ProtoType$/;

const spelling = (node: Node) => node.type?.qualType ?? node.kind;
const isVoid = (node: Node) => node.kind === "BuiltinType" && spelling(node) === "void";
const isText = ({ node, isConst }: Bare) =>
  isConst && node.kind === "BuiltinType" && spelling(node) === "char";
const isInteger = (type: Node) => /^[iu]/.test(BUILTINS.get(spelling(bare(type).node)) ?? "");

/** A `size_t *`, through which a function most likely tells the length of its result. */
function givesSize(type: Node): boolean {
  const target = targetOf(type);
  return target !== null && !target.isConst && target.names.includes("size_t");
}

export function orReason<T>(work: () => T): T | Inexpressible {
  try {
    return work();
  } catch (error) {
    if (error instanceof Inexpressible) return error;
    throw error;
  }
}

/** Says where in a struct or a signature the trouble is. */
function within<T>(place: string, work: () => T): T {
  const result = orReason(work);
  if (result instanceof Inexpressible) throw new Inexpressible(`${result.message}, in ${place}`);
  return result;
}

/** What a pointer leads to, or null if the type is no pointer. */
function targetOf(type: Node): Bare | null {
  const { node } = bare(type);
  return node.kind === "PointerType" ? bare(typesIn(node)[0]) : null;
}

export class Translator {
  /** The translated structs, by the id of their definition. Each comes after the structs that it contains. */
  readonly structs = new Map<string, Struct>();

  constructor(private readonly survey: Survey) {}

  /** A type as it lies in memory, where every pointer is an address. */
  value(type: Node): ValueType {
    const { node, names } = bare(type);
    const scalar = node.kind === "BuiltinType" && BUILTINS.get(spelling(node));
    if (scalar && names.some((name) => SIZE_NAMES.test(name))) return scalar === "u32" ? "usize" : "isize";
    if (scalar) return scalar;
    if (node.kind === "PointerType") return "pointer";
    if (node.decl) return this.tag(node.decl);
    if (node.kind === "ConstantArrayType" && node.size)
      return { array: this.value(typesIn(node)[0]), length: node.size };
    throw new Inexpressible(/Array/.test(node.kind) ? "an array without a length" : `a ${spelling(node)}`);
  }

  /** A struct or an enum. */
  tag(declaration: Node): ValueType {
    const definition = this.survey.definitionOf(declaration);
    if (!definition) throw new Inexpressible("a type that the header does not define");
    if (definition.tagUsed === "union") throw new Inexpressible("a union");
    const known = this.structs.get(definition.id);
    if (known) return known.type;
    const measured = this.survey.measure(definition);
    if (!measured) throw new Inexpressible("a type that C cannot name");
    const { size, align, signed, members } = measured;
    if (definition.kind === "EnumDecl") {
      if (size > 8) throw new Inexpressible("an enum of more than 64 bits");
      return `${signed ? "i" : "u"}${size * 8}` as ScalarType;
    }
    if (members.length === 0) throw new Inexpressible("an empty struct");
    if (size >= 2 ** 31) throw new Inexpressible("a struct of 2 GB or more");
    const fields = members.map(({ declaration }) => declaration);
    const type = {
      struct: Object.fromEntries(fields.map(({ name }, index) => [name, this.#field(members, index)])),
    };
    // Comparing our layout with Clang's detects every attribute and pragma that moves a field.
    const ours = layoutOf(type, "the struct");
    if (
      ours.size !== size ||
      ours.align !== align ||
      ours.fields.some((f, i) => f.offset !== members[i].offset)
    )
      throw new Inexpressible("a packed or specially aligned struct");
    this.structs.set(definition.id, { type, declaration: definition, fields });
    return type;
  }

  #field(members: Member[], index: number): ValueType {
    const { declaration, type } = members[index];
    if (declaration.tagUsed === "union") throw new Inexpressible("an anonymous union");
    return within(`field ${declaration.name ?? index + 1}`, () => {
      if (!type)
        throw new Inexpressible(declaration.isBitfield ? "a bit-field" : "a type that C cannot name");
      const target = targetOf(type);
      if (!target) return this.value(type);
      if (target.node.kind !== "BuiltinType") return "pointer";
      if (!isText(target)) return { pointer: "buffer" };
      // Text with a length beside it need not end in a NUL.
      const counted = [members[index - 1], members[index + 1]].some(
        (other) =>
          other?.type &&
          (LENGTH_NAME.test(other.declaration.name ?? "") || bare(other.type).names.includes("size_t")),
      );
      return counted || bare(type).names.length > 0 ? { pointer: "string" } : "string";
    });
  }

  /**
   * The type of a value that TypeScript passes to C. C does not say how a pointer is used, so every pointer
   * also accepts a raw address.
   */
  #given(type: Node, mayBeFunction: boolean): ValueType {
    const target = targetOf(type);
    if (!target) return this.value(type);
    if (FUNCTION.test(target.node.kind)) return mayBeFunction ? this.#callback(target.node) : "pointer";
    if (isText(target)) return { pointer: "string" };
    const item = orReason(() => this.value(target.node));
    if (item instanceof Inexpressible)
      return target.node.kind === "BuiltinType" ? { pointer: "buffer" } : "pointer";
    // A pointer to a const scalar takes a buffer: a number could mean either an address or a value to copy.
    if (target.isConst) return { pointer: typeof item === "string" ? "buffer" : { in: item } };
    return { pointer: { inout: item } };
  }

  /**
   * The type of a value that TypeScript receives from C. A typedef of `const char *` stays a pointer, since
   * it may be a handle that must be passed back unchanged.
   */
  #taken(type: Node, counted: boolean): ValueType {
    const target = targetOf(type);
    return target && isText(target) && !counted && bare(type).names.length === 0
      ? "string"
      : this.value(type);
  }

  #callback(type: Node): ValueType {
    const signature = orReason(() => this.signature(type, true));
    return signature instanceof Inexpressible || signature.variadic ? "pointer" : { function: signature };
  }

  /** What a typedef stands for. */
  named(type: Node): ValueType {
    const { node } = targetOf(type) ?? bare(type);
    return FUNCTION.test(node.kind) ? this.#callback(node) : this.value(type);
  }

  /** `isCallback` is set where C calls TypeScript. */
  signature(type: Node, isCallback = false): Signature {
    const { node } = bare(type);
    if (node.kind !== "FunctionProtoType")
      throw new Inexpressible("no prototype: write (void) if it takes nothing");
    const [returned, ...taken] = typesIn(node);
    const parameters = taken.map((parameter, index) =>
      within(`parameter ${index + 1}`, () =>
        isCallback
          ? this.#taken(parameter, index + 1 < taken.length && isInteger(taken[index + 1]))
          : this.#given(parameter, true),
      ),
    );
    const result = within("the result", () => {
      if (isVoid(bare(returned).node)) return "void";
      return isCallback ? this.#given(returned, false) : this.#taken(returned, taken.some(givesSize));
    });
    return node.variadic ? { parameters, result, variadic: [] } : { parameters, result };
  }
}
