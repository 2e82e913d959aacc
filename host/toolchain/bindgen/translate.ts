// From Clang's types to ours.

import type { MemberType, Signature, ValueType } from "../../ffi/types.js";
import { type Bare, BUILTINS, bare, type Node, typesIn } from "./ast.js";
import { Inexpressible, orReason, within } from "./inexpressible.js";
import type { Layouts } from "./layouts.js";
import { type Placed, RecordFitter, UNNAMED } from "./records.js";
import type { Member, Survey } from "./survey.js";

/** A struct or a union. */
export interface Translated {
  type: ValueType;
  definition: Node;
}

/**
 * Who calls a function: TypeScript, for one that a library exports; C, for one that is passed as an argument; or
 * either, for a function pointer in a field, a typedef or a variable.
 */
type Caller = "host" | "guest" | "either";

const SIZE_NAMES = /^(__)?(s?size|ptrdiff|u?intptr|signed_size)_t$/;
const LENGTH_NAME = /len|size|count|bytes|^n$|^end$|_end$/i;
const FUNCTION = /^Function(No)?ProtoType$/;

const spelling = (node: Node) => node.type?.qualType ?? node.kind;
const isVoid = (node: Node) => node.kind === "BuiltinType" && spelling(node) === "void";
const isChar = (node: Node) => node.kind === "BuiltinType" && spelling(node) === "char";
const isText = ({ node, isConst }: Bare) => isConst && isChar(node);
const isInteger = (type: Node) => /^[iu]/.test(BUILTINS.get(spelling(bare(type).node)) ?? "");
const isArray = (node: Node) => /ArrayType$/.test(node.kind);
const itemOf = (array: Node) => typesIn(array)[0];

/** A `size_t *`, through which a function most likely tells the length of its result. */
function givesSize(type: Node): boolean {
  const target = targetOf(type);
  return target !== null && !target.isConst && target.names.includes("size_t");
}

/** What a pointer leads to, or null if the type is no pointer. */
function targetOf(type: Node): Bare | null {
  const { node } = bare(type);
  return node.kind === "PointerType" ? bare(itemOf(node)) : null;
}

/** The type without its dimensions. It is const if the array or its items are. */
function innermost(type: Node): Bare {
  const outer = bare(type);
  if (!isArray(outer.node)) return outer;
  const inner = innermost(itemOf(outer.node));
  return { ...inner, isConst: inner.isConst || outer.isConst };
}

/** Text with a length beside it need not end in a NUL. */
function isLength(member: Member | undefined): boolean {
  if (!member?.type) return false;
  return LENGTH_NAME.test(member.declaration.name ?? "") || bare(member.type).names.includes("size_t");
}

export class Translator {
  /** By the id of the definition. Each comes after the records that its type refers to. */
  readonly records = new Map<string, Translated>();
  readonly #unfinished = new Set<Node>();
  readonly #traits = new Map<Node, { hasFunctions: boolean; isOpenEnded: boolean }>();

  constructor(
    private readonly survey: Survey,
    private readonly layouts: Layouts,
  ) {}

  /** A type as it lies in memory. Outside a record, every pointer is an address. */
  value(type: Node): ValueType {
    const { node, names } = bare(type);
    const scalar = node.kind === "BuiltinType" && BUILTINS.get(spelling(node));
    if (scalar && names.some((name) => SIZE_NAMES.test(name))) return scalar === "u32" ? "usize" : "isize";
    if (scalar) return scalar;
    if (node.kind === "PointerType") return "pointer";
    if (node.kind === "AtomicType" && !bare(itemOf(node)).node.decl) return this.value(itemOf(node));
    if (node.decl) return this.tag(node.decl);
    if (node.kind === "ConstantArrayType" && node.size) {
      if (isChar(bare(itemOf(node)).node)) return { chars: node.size };
      return { array: this.value(itemOf(node)), length: node.size };
    }
    throw new Inexpressible(isArray(node) ? "an array without a length" : `a ${spelling(node)}`);
  }

  /** The type of a field or a variable. `isCounted` says that a length seems to go with it. */
  stored(type: Node, isCounted = false): ValueType {
    const { node, names } = bare(type);
    if (
      node.kind === "ConstantArrayType" &&
      node.size &&
      FUNCTION.test(targetOf(innermost(node).node)?.node.kind ?? "")
    )
      return { array: this.stored(itemOf(node)), length: node.size };
    const target = targetOf(type);
    if (!target) return this.value(type);
    if (FUNCTION.test(target.node.kind)) return this.#function(target.node, "either");
    if (target.node.kind !== "BuiltinType") return "pointer";
    if (!isText(target)) return { pointer: "buffer" };
    return isCounted || names.length > 0 ? { pointer: "string" } : "string";
  }

  /** What a typedef stands for. */
  named(type: Node): ValueType {
    const { node } = targetOf(type) ?? bare(type);
    return FUNCTION.test(node.kind) ? this.#function(node, "either") : this.value(type);
  }

  /** A struct, a union or an enum. */
  tag(declaration: Node): ValueType {
    const definition = this.survey.definitionOf(declaration);
    if (!definition) throw new Inexpressible("a type that the header does not define");
    if (definition.kind === "EnumDecl") {
      const type = this.survey.underlyingTypeOf(definition);
      if (!type) throw new Inexpressible("an enum of more than 64 bits");
      return type;
    }
    const known = this.records.get(definition.id);
    if (known) return known.type;
    if (this.#unfinished.has(definition)) throw new Inexpressible("a type that refers to itself");
    this.#unfinished.add(definition);
    try {
      const type = this.#record(definition);
      this.records.set(definition.id, { type, definition });
      return type;
    } finally {
      this.#unfinished.delete(definition);
    }
  }

  /** A record that no form describes is opaque, so that it can still be allocated. */
  #record(definition: Node): ValueType {
    const measured = this.survey.measure(definition);
    if (!measured) throw new Inexpressible("a type that C cannot name");
    const { size, align, members } = measured;
    if (size === 0) throw new Inexpressible("an empty struct");
    if (size >= 2 ** 31) throw new Inexpressible("a struct of 2 GB or more");
    const fitter = new RecordFitter(this.layouts, definition, measured);
    const form = orReason(() => fitter.fit(members.flatMap((_, index) => this.#member(members, index))));
    return form && !(form instanceof Inexpressible) ? form : { opaque: size, align };
  }

  /** Gives nothing for an empty struct. A member with no counterpart is opaque, and the others keep their names. */
  #member(members: Member[], index: number): Placed[] {
    const { declaration, offset, width, record, type, extent } = members[index];
    const place = { key: declaration.name || `${UNNAMED}${index + 1}`, offset };
    if (record) {
      const size = this.survey.measure(record)?.size ?? 0;
      return size > 0 ? [{ ...place, type: this.tag(record), width: size * 8 }] : [];
    }
    if (!type) throw new Inexpressible("a type that C cannot name");
    if (width !== undefined)
      return [{ ...place, type: { bits: width, of: this.value(type) } as MemberType, width }];
    const { node } = bare(type);
    if (isArray(node) && !node.size) {
      const flexible = this.value(itemOf(node));
      return [{ ...place, type: node.size === 0 ? { flexible, length: 0 } : { flexible }, width: 0 }];
    }
    if (!extent?.size) return [];
    const stored = orReason(() =>
      this.stored(type, isLength(members[index - 1]) || isLength(members[index + 1])),
    );
    // An atomic or an array of aligned items may be larger than its plain type.
    const fits = !(stored instanceof Inexpressible) && this.layouts.of(stored).size === extent.size;
    return [
      {
        ...place,
        type: fits ? stored : { opaque: extent.size, align: extent.align },
        width: extent.size * 8,
      },
    ];
  }

  /** Whether a type holds a function pointer, and whether it ends in an array without a length. */
  #traitsOf(type: Node): { hasFunctions: boolean; isOpenEnded: boolean } {
    const { node } = innermost(type);
    const definition = node.kind === "RecordDecl" ? node : node.decl && this.survey.definitionOf(node.decl);
    if (definition?.kind !== "RecordDecl")
      return { hasFunctions: FUNCTION.test(targetOf(node)?.node.kind ?? ""), isOpenEnded: false };
    const known = this.#traits.get(definition);
    if (known) return known;
    const members = (this.survey.measure(definition)?.members ?? []).flatMap(
      ({ record, type }) => record ?? type ?? [],
    );
    const inner = members.map((member) => this.#traitsOf(member));
    const last = members.map((member) => bare(member).node).at(-1);
    const traits = {
      hasFunctions: inner.some(({ hasFunctions }) => hasFunctions),
      isOpenEnded:
        inner.some(({ isOpenEnded }) => isOpenEnded) || (last !== undefined && isArray(last) && !last.size),
    };
    this.#traits.set(definition, traits);
    return traits;
  }

  /**
   * The type of a value that TypeScript passes to C. C does not say how a pointer is used, so every pointer
   * also accepts a raw address.
   */
  #given(type: Node, caller: Caller): ValueType {
    const target = targetOf(type);
    if (!target) return this.value(type);
    if (FUNCTION.test(target.node.kind))
      return caller === "guest"
        ? "pointer"
        : this.#function(target.node, caller === "host" ? "guest" : caller);
    const { hasFunctions, isOpenEnded } = this.#traitsOf(target.node);
    // A table's functions usually take the table. A type cannot refer to itself, so they take its address.
    if (hasFunctions && caller === "either") return "pointer";
    const array = bare(type).decayedFrom;
    if (isText(target) && !array?.size) return { pointer: "string" };
    // A box would be too small for what C writes beyond the first item, or beyond the struct.
    if (isOpenEnded || (array && !array.size)) return { pointer: "buffer" };
    const item = orReason(() => this.value(array && array.size !== 1 ? array : target.node));
    if (item instanceof Inexpressible)
      return target.node.kind === "BuiltinType" ? { pointer: "buffer" } : "pointer";
    if (!target.isConst && !innermost(target.node).isConst) return { pointer: { inout: item } };
    // A pointer to a const scalar takes a buffer: a number could mean either an address or a value to copy.
    return { pointer: typeof item === "string" ? "buffer" : { in: item } };
  }

  /**
   * The type of a value that TypeScript receives from C. A typedef of `const char *` stays a pointer, since
   * it may be a handle that must be passed back unchanged.
   */
  #taken(type: Node, isCounted: boolean): ValueType {
    const target = targetOf(type);
    const { names, decayedFrom } = bare(type);
    return target && isText(target) && !isCounted && names.length === 0 && !decayedFrom?.size
      ? "string"
      : this.value(type);
  }

  /** A value that may go either way. Text is a string both ways, and any other data pointer comes out as an address. */
  #exchanged(type: Node, isCounted: boolean, caller: Caller): ValueType {
    return this.#taken(type, isCounted) === "string" ? "string" : this.#given(type, caller);
  }

  /** A function pointer is a bare address if its signature has no counterpart. */
  #function(type: Node, caller: Caller): ValueType {
    const signature = orReason(() => this.signature(type, caller));
    return signature instanceof Inexpressible || signature.variadic ? "pointer" : { function: signature };
  }

  signature(type: Node, caller: Caller = "host"): Signature {
    const { node } = bare(type);
    if (node.kind !== "FunctionProtoType")
      throw new Inexpressible("no prototype: write (void) if it takes nothing");
    const [returned, ...taken] = typesIn(node);
    const parameters = taken.map((parameter, index) =>
      within(`parameter ${index + 1}`, () => {
        if (caller === "host") return this.#given(parameter, caller);
        const isCounted = index + 1 < taken.length && isInteger(taken[index + 1]);
        return caller === "guest"
          ? this.#taken(parameter, isCounted)
          : this.#exchanged(parameter, isCounted, caller);
      }),
    );
    const result = within("the result", () => {
      if (isVoid(bare(returned).node)) return "void";
      if (caller === "guest") return this.#given(returned, caller);
      const isCounted = taken.some(givesSize);
      return caller === "host"
        ? this.#taken(returned, isCounted)
        : this.#exchanged(returned, isCounted, caller);
    });
    const signature: Signature = node.variadic
      ? { parameters, result, variadic: [] }
      : { parameters, result };
    this.layouts.prototypeOf(signature);
    return signature;
  }
}
