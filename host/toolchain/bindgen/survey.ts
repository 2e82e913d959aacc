// What Clang reports about a header: its syntax tree, and the answers to one round of questions.

import type { ScalarType } from "../../ffi/types.js";
import { children, find, type Node, startOf } from "./ast.js";
import { type Clang, toBytes } from "./clang.js";
import { isSelfContained, type Macro, type Preprocessed } from "./preprocess.js";
import { type Answers, type Extent, Questions, type RecordLayout, type Scalar } from "./questions.js";
import { fieldsOf, Tree } from "./tree.js";

export interface Member {
  declaration: Node;
  /** In bits. */
  offset: number;
  /** For a bit-field. */
  width?: number;
  /** For an anonymous struct or union: its definition. Such a member has none of the fields below. */
  record?: Node;
  type?: Node | null;
  /** Null for an array without a length. */
  extent?: Extent | null;
}

/** Each enumerator, with its value if that is an `int`. Headers have thousands, so only the others are asked about. */
function enumeratorsOf(tag: Node): [string, Scalar | null][] {
  let value: bigint | null = -1n;
  return children(tag, /^EnumConstantDecl$/).map((enumerator) => {
    const [written] = children(enumerator, /Expr$/).map((each) => find(each, "ConstantExpr")?.value ?? "");
    if (written !== undefined) value = /^-?\d+$/.test(written) ? BigInt(written) : null;
    else if (value !== null) value++;
    const known = value !== null &&
      enumerator.type?.qualType === "int" && { type: "i32" as const, bits: value };
    return [toBytes(enumerator.name as string), known || null];
  });
}

function askAboutTag(questions: Questions, tree: Tree, tag: Node): void {
  if (tag.kind === "EnumDecl") {
    questions.scalar(`(${tree.spell(tag)})0`);
    for (const [name, value] of enumeratorsOf(tag)) if (!value) questions.scalar(name);
    return;
  }
  questions.extent(tree.spell(tag));
  for (const { declaration, record } of fieldsOf(tag)) {
    if (record) continue;
    const operand = tree.spellField(tag, declaration);
    questions.type(operand);
    questions.extent(`__typeof__(${operand})`);
  }
}

function questionsFor(dump: Buffer, source: Preprocessed, macros: Macro[]): Questions {
  const tree = new Tree(dump);
  const questions = new Questions(tree.withTags(source.text));
  for (const tag of tree.definitions) askAboutTag(questions, tree, tag);
  for (const node of children(tree.root, /^(Function|Var|Typedef)Decl$/)) {
    if (node.isImplicit || !source.placeAt(startOf(node))) continue;
    const name = toBytes(node.name as string);
    if (node.kind !== "TypedefDecl") questions.type(name);
    else if (children(node, /^AlignedAttr$/).length > 0) questions.extent(name);
    if (node.kind === "VarDecl" && node.storageClass === "static") questions.scalar(name);
  }
  for (const { expansion } of macros) {
    if (!expansion || !isSelfContained(expansion)) continue;
    questions.scalar(expansion);
    if (expansion.includes('"')) questions.type(`(${expansion})`);
  }
  return questions;
}

export class Survey {
  readonly #answers: Answers;
  readonly #tree: Tree;
  readonly #enumerators: Map<string, Scalar | null>;

  constructor(clang: Clang, source: Preprocessed, macros: Macro[]) {
    const dump = clang.parse(source.text);
    // The dump is parsed again afterwards, so that no tree is alive while Clang answers. V8 collects garbage whenever a
    // large wasm memory grows, and marking the tree each time would make the cost quadratic.
    this.#answers = questionsFor(dump, source, macros).put(clang);
    this.#tree = new Tree(dump);
    this.#enumerators = new Map(this.#tree.definitions.flatMap(enumeratorsOf));
  }

  /** The header's declarations. */
  get root(): Node {
    return this.#tree.root;
  }

  /** Undefined for a struct that the header leaves opaque. */
  definitionOf(declaration: Node): Node | undefined {
    return this.#tree.definitionOf(declaration);
  }

  /** The type of a function or a variable. */
  typeOf(name: string): Node | null {
    return this.#answers.type(toBytes(name));
  }

  /** The type of a macro's expansion that has a string in it. The tree has the expression too. */
  typeOfText(expansion: string): Node | null {
    return this.#answers.type(`(${expansion})`);
  }

  /** The value of an enumerator, a static variable or a macro's expansion, given with one character for each byte. */
  scalarOf(expression: string): Scalar | null {
    return this.#enumerators.get(expression) ?? this.#answers.scalar(expression);
  }

  underlyingTypeOf(enumeration: Node): ScalarType | null {
    return this.scalarOf(`(${this.#tree.spell(enumeration)})0`)?.type ?? null;
  }

  /** The alignment of a typedef that has the attribute `aligned`. */
  alignmentOf(typedef: string): number | undefined {
    return this.#answers.extent(toBytes(typedef))?.align;
  }

  /** A struct's or a union's measurements, or null if C has no way to name it. */
  measure(tag: Node): (RecordLayout & { members: Member[] }) | null {
    const [name, fields] = [this.#tree.spell(tag), fieldsOf(tag)];
    const whole = this.#answers.extent(name);
    const isThis = ({ size, align, offsets }: RecordLayout) =>
      size === whole?.size && align === whole.align && offsets.length === fields.length;
    const layout = this.#answers.layoutsOf(name).findLast(isThis);
    if (!layout) return null;
    const members = fields.map(({ declaration, record }, index): Member => {
      const offset = layout.offsets[index];
      if (record) return { declaration, offset, record };
      const operand = this.#tree.spellField(tag, declaration);
      const width = declaration.isBitfield ? Number(find(declaration, "ConstantExpr")?.value) : undefined;
      const extent = this.#answers.extent(`__typeof__(${operand})`);
      return { declaration, offset, width, type: this.#answers.type(operand), extent };
    });
    return { ...layout, members };
  }
}
