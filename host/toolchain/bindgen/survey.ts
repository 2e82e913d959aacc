// Clang's dump spells most types only as text, and has no sizes. So extra declarations, called questions, are
// added to the header to obtain them: Clang dumps a typedef's type as a tree, and an enumerator with its
// value.

import { bare, children, find, type Node, startOf, typesIn } from "./ast.js";
import type { Clang } from "./clang.js";

export interface Member {
  declaration: Node;
  /** Null for a bit-field. */
  type: Node | null;
  offset: number | null;
}

const PREFIX = "__bindgen_";

/** A struct's fields, with those of its anonymous structs in their place. An anonymous union stays whole. */
function fieldsOf(record: Node): Node[] {
  return (record.inner ?? []).flatMap((child, index, all) => {
    if (child.kind !== "FieldDecl") return [];
    const inner = all[index - 1];
    if (child.name || child.isBitfield || inner?.kind !== "RecordDecl") return [child];
    return inner.tagUsed === "struct" ? fieldsOf(inner) : [inner];
  });
}

/** The structs, unions and enums among declarations, at any depth. */
export function tagsIn(parent: Node): Node[] {
  return children(parent, /^(Record|Enum)Decl$/).flatMap((tag) => [tag, ...tagsIn(tag)]);
}

/**
 * What Clang reports about the header. A new question gives null until `settle` has run Clang again to answer
 * it.
 */
export class Survey {
  /** The number of each question, by its text. */
  readonly #questions = new Map<string, number>();
  #answers = new Map<string, Node>();
  /** From any declaration of a struct or an enum to its definition. */
  readonly #definitions = new Map<string, Node>();
  /**
   * The C spelling of each struct's or enum's type, keyed by its offset in the text, which is the same in
   * every dump.
   */
  readonly #spellings = new Map<number, string>();
  #asked = 0;
  #root!: Node;

  private constructor(
    private readonly clang: Clang,
    private readonly text: string,
  ) {}

  static of(clang: Clang, text: string): Survey {
    const survey = new Survey(clang, text);
    survey.#take(clang.parse(text, ""));
    return survey;
  }

  /** The header's declarations in the latest dump. Nodes from different dumps must not be mixed. */
  get root(): Node {
    return this.#root;
  }

  #take(root: Node): void {
    const all = root.inner ?? [];
    const isQuestion = (node: Node) => startOf(node) >= this.text.length;
    const answers = all.filter(isQuestion).flatMap((node) => [node, ...children(node, /^EnumConstantDecl$/)]);
    this.#answers = new Map(answers.map((node) => [node.name ?? "", node]));
    this.#root = { ...root, inner: all.filter((node) => !isQuestion(node)) };
    this.#definitions.clear();
    const tags = tagsIn(this.#root);
    const first = new Map<string, string>();
    for (const { id, previousDecl } of tags) first.set(id, first.get(previousDecl ?? "") ?? id);
    const complete = tags.filter((tag) => tag.completeDefinition || children(tag, /Constant/).length > 0);
    const byFirst = new Map(complete.map((tag) => [first.get(tag.id), tag]));
    for (const { id } of tags) {
      const definition = byFirst.get(first.get(id));
      if (definition) this.#definitions.set(id, definition);
    }
  }

  /** `question` is a declaration with a NUL in the place of its name. Null until a dump has answered it. */
  #answer(question: string): Node | null {
    if (!this.#questions.has(question)) this.#questions.set(question, this.#questions.size);
    const node = this.#answers.get(PREFIX + this.#questions.get(question));
    return node && !node.isInvalid ? node : null;
  }

  /** The type of an expression. */
  typeOf(expression: string): Node | null {
    const answer = this.#answer(`typedef __typeof__((${expression})) \0;`);
    return answer && typesIn(answer)[0];
  }

  /** The 64 bits of an integer constant. */
  bitsOf(expression: string): bigint | null {
    const answer = this.#answer(`enum : unsigned long long { \0 = (unsigned long long)(${expression}) };`);
    const value = answer && find(answer, "ConstantExpr")?.value;
    return value ? BigInt(value) : null;
  }

  #numberOf(expression: string): number | null {
    const bits = this.bitsOf(expression);
    return bits === null ? null : Number(bits);
  }

  /** Undefined for a struct that the header leaves opaque. */
  definitionOf({ id }: Node): Node | undefined {
    return this.#definitions.get(id);
  }

  /** A struct's or an enum's measurements, or null if C has no way to name it. */
  measure(tag: Node): { size: number; align: number; signed: boolean; members: Member[] } | null {
    const type = tag.name ? `${tag.tagUsed ?? "enum"} ${tag.name}` : this.#spellings.get(startOf(tag));
    if (!type) return null;
    const members = fieldsOf(tag).map((declaration): Member => {
      const { name, isBitfield } = declaration;
      if (!name || isBitfield) return { declaration, type: null, offset: null };
      const field = `((${type} *)0)->${name}`;
      const offset = this.#numberOf(`__builtin_offsetof(${type}, ${name})`);
      const found = this.typeOf(field);
      if (found) this.#spell(found, `__typeof__(${field})`);
      return { declaration, type: found, offset };
    });
    const [size, align] = [this.#numberOf(`sizeof(${type})`), this.#numberOf(`_Alignof(${type})`)];
    const signed = tag.kind === "EnumDecl" && this.bitsOf(`(${type})-1 < 0`) === 1n;
    return size === null || align === null ? null : { size, align, signed, members };
  }

  /** A struct without a tag can be named only through a typedef or a field that leads to it. */
  #spell(type: Node, spelling: string): void {
    const { node } = bare(type);
    const [inner] = typesIn(node);
    const tag = node.decl && this.definitionOf(node.decl);
    if (tag && !this.#spellings.has(startOf(tag))) this.#spellings.set(startOf(tag), spelling);
    else if (/^(Pointer|ConstantArray)Type$/.test(node.kind))
      this.#spell(inner, `__typeof__(**(${spelling} *)0)`);
  }

  /**
   * Runs `ask`, then Clang to answer its questions, until `ask` raises no new question. Gives its last
   * result.
   */
  settle<T>(ask: () => T): T {
    for (;;) {
      for (const typedef of children(this.#root, /^TypedefDecl$/))
        this.#spell(typesIn(typedef)[0], typedef.name as string);
      // Measuring every type at once saves a run of Clang for each level of nesting.
      for (const tag of new Set(this.#definitions.values())) this.measure(tag);
      const result = ask();
      if (this.#asked === this.#questions.size) return result;
      this.#asked = this.#questions.size;
      const lines = [...this.#questions].map(([question, number]) => question.replace("\0", PREFIX + number));
      this.#take(this.clang.parse(this.text, lines.join("\n")));
    }
  }
}
