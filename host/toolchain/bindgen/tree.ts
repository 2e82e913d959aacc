// A header's syntax tree, and the C text by which a question refers to its types.

import { children, endOf, type Node, startOf } from "./ast.js";
import { toBytes } from "./clang.js";

/** Finds brackets, and the `{` or `:` that follows a tag. A line marker or a string is matched only to pass over it. */
const AFTER_KEYWORD = /^#.*|"(?:\\.|[^"\\])*"|[()[\]{:]/gm;

/** The structs, unions and enums among declarations, at any depth. */
export function tagsIn(parent: Node): Node[] {
  return children(parent, /^(Record|Enum)Decl$/).flatMap((tag) => [tag, ...tagsIn(tag)]);
}

/** A record's fields, each with the record that it stands for if it is an anonymous member. */
export function fieldsOf(record: Node): { declaration: Node; record?: Node }[] {
  return children(record, /^(Field|Record)Decl$/).flatMap((declaration, index, all) => {
    if (declaration.kind !== "FieldDecl") return [];
    return declaration.name || declaration.isBitfield
      ? { declaration }
      : { declaration, record: all[index - 1] };
  });
}

export class Tree {
  readonly root: Node;
  /** The definition of a struct, a union or an enum: by the id of any of its declarations, and by its tag. */
  readonly #definitions = new Map<string, Node>();
  /** Each definition's tag. Questions are put to a copy of the header in which every definition has one. */
  readonly #tags = new Map<Node, string>();

  constructor(dump: Buffer) {
    this.root = JSON.parse(dump.toString());
    const tags = tagsIn(this.root);
    const first = new Map<string, string>();
    for (const { id, previousDecl } of tags) first.set(id, first.get(previousDecl ?? "") ?? id);
    const complete = tags.filter((tag) => tag.completeDefinition || children(tag, /Constant/).length > 0);
    const byFirst = new Map(complete.map((tag) => [first.get(tag.id), tag]));
    for (const { id } of tags) {
      const definition = byFirst.get(first.get(id));
      if (definition) this.#definitions.set(id, definition);
    }
    for (const [index, tag] of complete.entries()) {
      // Clang's own records, such as that of a constant string, are nowhere in the text.
      if (startOf(tag) < 0) continue;
      const name = tag.name || `__unnamed_${index}`;
      this.#tags.set(tag, name);
      this.#definitions.set(name, tag);
    }
  }

  get definitions(): Node[] {
    return [...this.#tags.keys()];
  }

  /** Undefined for a struct that the header leaves opaque. */
  definitionOf({ id, name }: Node): Node | undefined {
    return this.#definitions.get(id) ?? this.#definitions.get(name ?? "");
  }

  /** Gives each unnamed definition its tag, and each anonymous member a name, which leaves every layout as it is. */
  withTags(text: string): string {
    const insertions: [number, string][] = [];
    for (const [tag, name] of this.#tags) {
      if (!tag.name) insertions.push([placeOfTag(text, startOf(tag)), ` ${name} `]);
      for (const { record } of fieldsOf(tag))
        if (record) insertions.push([text.indexOf(";", endOf(record)), ` ${this.#tags.get(record)}`]);
    }
    insertions.sort(([a], [b]) => a - b);
    const parts = insertions.map(
      ([at, added], index) => text.slice(insertions[index - 1]?.[0] ?? 0, at) + added,
    );
    return parts.join("") + text.slice(insertions.at(-1)?.[0] ?? 0);
  }

  spell(tag: Node): string {
    return toBytes(`${tag.tagUsed ?? "enum"} ${this.#tags.get(tag)}`);
  }

  /**
   * An operand for `__typeof__`. Fields whose types are spelled alike get the same one, and so share their questions. A
   * spelling with parentheses cannot stand for the type: it may be that of an unnamed struct, or have lost the bounds of
   * a function's array parameters.
   */
  spellField(tag: Node, { name, type, isBitfield }: Node): string {
    const spelling = type?.qualType ?? "";
    if (!name || !spelling.includes("(")) return toBytes(spelling);
    // `__typeof__` refuses a bit-field, but takes the value of one.
    return `(${isBitfield ? "0, " : ""}((${this.spell(tag)} *)0)->${toBytes(name)})`;
  }
}

/** Where the tag belongs in a definition that starts at `start`: after the keyword and its attributes. */
function placeOfTag(text: string, start: number): number {
  let depth = 0;
  AFTER_KEYWORD.lastIndex = start;
  for (let token = AFTER_KEYWORD.exec(text); token; token = AFTER_KEYWORD.exec(text)) {
    if ("([".includes(token[0])) depth++;
    else if (")]".includes(token[0])) depth--;
    else if (depth === 0 && "{:".includes(token[0])) return token.index;
  }
  return text.length;
}
