// Decides what goes into the module: what the header and its includes declare, less the system's headers.

import type { Signature, ValueType } from "../../ffi/types.js";
import { spell } from "../../wasm/signature.js";
import { bare, children, endOf, type Node, startOf, typesIn, unquote } from "./ast.js";
import { toBytes } from "./clang.js";
import type { Comments } from "./comments.js";
import { type Constant, constantOf } from "./constants.js";
import { Inexpressible, orReason } from "./inexpressible.js";
import { Layouts } from "./layouts.js";
import { isSelfContained, type Macro, type Preprocessed } from "./preprocess.js";
import type { Survey } from "./survey.js";
import { Translator } from "./translate.js";
import { tagsIn } from "./tree.js";

export type Entries<T> = Map<string, { value: T; comment: string }>;

interface Omission {
  kind: "function" | "type" | "variable" | "constant" | "macro";
  name: string;
  reason: string;
}

export interface Bindings {
  signatures: Entries<Signature>;
  types: Entries<ValueType>;
  variables: Entries<ValueType>;
  constants: Entries<Constant>;
  /** The structs and unions, each after those that it refers to, with the comments on its members by their names. */
  records: { name: string; type: ValueType; comments: Map<string, string> }[];
  omissions: Omission[];
}

export interface Header {
  source: Preprocessed;
  macros: Macro[];
  survey: Survey;
  comments: Comments;
  /** The symbols of the library, if one was named, with the wasm type of each function. */
  library: Map<string, string | null> | null;
}

export function collect(header: Header): Bindings {
  return new Collector(header).collect();
}

class Collector {
  readonly #layouts = new Layouts();
  readonly #translator: Translator;
  /** All the typedefs, the system's too. */
  readonly #typedefs: Map<string | undefined, Node>;
  readonly #bindings: Bindings = {
    signatures: new Map(),
    types: new Map(),
    variables: new Map(),
    constants: new Map(),
    records: [],
    omissions: [],
  };

  constructor(private readonly header: Header) {
    this.#translator = new Translator(header.survey, this.#layouts);
    this.#typedefs = new Map(children(header.survey.root, /^TypedefDecl$/).map((node) => [node.name, node]));
  }

  collect(): Bindings {
    const { root } = this.header.survey;
    const own = (nodes: Node[]) =>
      nodes.filter((node) => !node.isImplicit && this.header.source.placeAt(startOf(node)));
    const byName = (kind: RegExp) => {
      const groups = new Map<string, Node[]>();
      for (const node of own(children(root, kind))) {
        const group = groups.get(node.name as string) ?? [];
        groups.set(node.name as string, group);
        group.push(node);
      }
      return groups;
    };
    for (const [name, all] of byName(/^FunctionDecl$/)) this.#function(name, all);
    for (const [name, [typedef]] of byName(/^TypedefDecl$/)) this.#typedef(name, typedef);
    for (const tag of own(tagsIn(root))) this.#tag(tag);
    for (const [name, all] of byName(/^VarDecl$/)) this.#variable(name, all[all.length - 1]);
    for (const macro of this.header.macros) this.#macro(macro);
    const names = new Map([...this.#bindings.types].reverse().map(([name, { value }]) => [value, name]));
    for (const { type, definition } of this.#translator.records.values()) {
      const name = names.get(type) ?? (definition.name || (definition.tagUsed as string));
      this.#bindings.records.push({ name, type, comments: new Map(this.#memberComments(definition)) });
    }
    return this.#bindings;
  }

  /**
   * A member on the first or last line of its parent gets no comment, since the one found would be the
   * parent's.
   */
  #commentOn(node: Node, parent?: Node): string {
    const { source, comments } = this.header;
    const ends = (each: Node) => [startOf(each), endOf(each)].map((offset) => source.placeAt(offset));
    const [start, end] = ends(node);
    return parent && ends(parent).some((place) => place?.line === start?.line) ? "" : comments.at(start, end);
  }

  /** Includes the members of anonymous structs, which may be written as the record's own. */
  #memberComments(record: Node): [string, string][] {
    return (this.header.survey.measure(record)?.members ?? []).flatMap(
      ({ declaration, record: inner }): [string, string][] =>
        inner
          ? this.#memberComments(inner)
          : [[declaration.name ?? "", this.#commentOn(declaration, record)]],
    );
  }

  #omit(kind: Omission["kind"], name: string, reason: string): void {
    this.#bindings.omissions.push({ kind, name, reason });
  }

  #add<T>(entries: Entries<T>, kind: Omission["kind"], name: string, comment: string, make: () => T): void {
    const value = orReason(make);
    if (value instanceof Inexpressible) this.#omit(kind, name, `it has ${value.message}`);
    else entries.set(name, { value, comment: comment || (entries.get(name)?.comment ?? "") });
  }

  #function(name: string, declarations: Node[]): void {
    const { survey, library } = this.header;
    const symbol = this.#symbolOf(declarations);
    if (library && !library.has(symbol)) return;
    const comment = declarations.map((each) => this.#commentOn(each)).find(Boolean);
    const parameters = children(declarations[0], /^ParmVarDecl$/).map((each) => each.name ?? "_");
    const usage = `\`${name}(${[...parameters, ...(declarations[0].variadic ? ["..."] : [])].join(", ")})\``;
    this.#add(this.#bindings.signatures, "function", symbol, `${usage}\n\n${comment ?? ""}`.trim(), () => {
      if (declarations.some(({ storageClass }) => storageClass === "static"))
        throw new Inexpressible("no symbol, since it is static");
      if (!library && declarations.every((each) => each.inline && each.storageClass !== "extern"))
        throw new Inexpressible("no symbol, since it is inline");
      const type = survey.typeOf(name);
      if (!type) throw new Inexpressible("no one type, or is marked unavailable");
      const signature = this.#translator.signature(type);
      const [declared, defined] = [spell(this.#layouts.prototypeOf(signature).type), library?.get(symbol)];
      if (defined && defined !== declared)
        throw new Inexpressible(`the type ${declared} here, but ${defined} in the library`);
      return signature;
    });
  }

  /**
   * Clang's dump omits the argument of an `export_name` attribute, so the name is read from the source text.
   */
  #symbolOf(declarations: Node[]): string {
    const last = declarations[declarations.length - 1];
    const [attribute] = children(last, /^WebAssemblyExportNameAttr$/);
    const text = attribute ? this.header.source.text.slice(startOf(attribute), endOf(attribute)) : "";
    const parts = text.match(/"(\\.|[^"\\])*"/g) ?? [];
    return parts.map(unquote).join("") || (last.mangledName ?? (last.name as string));
  }

  #typedef(name: string, typedef: Node): void {
    const [type] = typesIn(typedef);
    const { node } = bare(type);
    // `void` and opaque structs are used only through pointers, so they need no type.
    if (node.type?.qualType === "void" || (node.decl && !this.header.survey.definitionOf(node.decl))) return;
    this.#add(this.#bindings.types, "type", name, this.#commentOn(typedef), () => {
      const named = this.#translator.named(type);
      const align = this.header.survey.alignmentOf(name);
      return align && align !== this.#layouts.of(named).align ? { align, of: named } : named;
    });
  }

  #tag(tag: Node): void {
    const { types } = this.#bindings;
    if (this.header.survey.definitionOf(tag) !== tag) return;
    for (const each of children(tag, /^EnumConstantDecl$/))
      this.#constant(
        "constant",
        each.name as string,
        toBytes(each.name as string),
        this.#commentOn(each, tag),
      );
    if (!tag.name) return;
    // Tags and typedefs have separate namespaces in C, so one name can mean two types.
    const typedef = this.#typedefs.get(tag.name);
    const meaning = typedef && bare(typesIn(typedef)[0]).node.decl;
    const isSame = meaning && this.header.survey.definitionOf(meaning) === tag;
    // The header's own typedef has been added or left out already, and may have another alignment.
    if (isSame && this.header.source.placeAt(startOf(typedef))) {
      const entry = types.get(tag.name);
      if (entry) entry.comment = this.#commentOn(tag) || entry.comment;
      return;
    }
    const name = typedef && !isSame ? `${tag.tagUsed ?? "enum"} ${tag.name}` : tag.name;
    this.#add(types, "type", name, this.#commentOn(tag), () => this.#translator.tag(tag));
  }

  #variable(name: string, variable: Node): void {
    const { survey, library } = this.header;
    const [symbol, comment] = [variable.mangledName ?? name, this.#commentOn(variable)];
    if (variable.storageClass === "static") this.#constant("constant", name, toBytes(name), comment);
    else if (!library || library.has(symbol)) {
      this.#add(this.#bindings.variables, "variable", symbol, comment, () => {
        const type = survey.typeOf(name);
        if (!type) throw new Inexpressible("no one type, or is marked unavailable");
        return this.#translator.stored(type);
      });
    }
  }

  #macro({ name, place, expansion }: Macro): void {
    if (expansion === null) this.#omit("macro", name, "it has parameters");
    else if (!isSelfContained(expansion)) this.#omit("macro", name, "it has no constant value");
    else if (expansion) this.#constant("macro", name, expansion, this.header.comments.at(place, place, true));
  }

  #constant(kind: Omission["kind"], name: string, expression: string, comment: string): void {
    this.#add(this.#bindings.constants, kind, name, comment, () =>
      constantOf(expression, this.header.survey),
    );
  }
}
