// Decides what goes into the module: what the header and its includes declare, less the system's headers.

import { prototypeOf } from "../../ffi/layout.js";
import type { Signature, ValueType } from "../../ffi/types.js";
import { spell } from "../../wasm/signature.js";
import { bare, children, endOf, type Node, startOf, typesIn, unquote } from "./ast.js";
import type { Comments } from "./comments.js";
import { type Constant, constantOf } from "./constants.js";
import { isSelfContained, type Macro, type Preprocessed } from "./preprocess.js";
import { type Survey, tagsIn } from "./survey.js";
import { Inexpressible, orReason, Translator } from "./translate.js";

export type Entries<T> = Map<string, { value: T; comment: string }>;

interface Omission {
  kind: "function" | "type" | "variable" | "constant" | "macro";
  name: string;
  reason: string;
}

export interface Bindings {
  signatures: Entries<Signature>;
  types: Entries<ValueType>;
  constants: Entries<Constant>;
  /** The structs, each after the structs that it contains, with the comments on its fields. */
  structs: { name: string; type: ValueType; comments: string[] }[];
  omissions: Omission[];
}

export interface Header {
  source: Preprocessed;
  macros: Macro[];
  survey: Survey;
  comments: Comments;
  /** The wasm type of each function that the library defines, if one was named. */
  library: Map<string, string | null> | null;
}

export function collect(header: Header): Bindings {
  return new Collector(header).collect();
}

class Collector {
  readonly #translator: Translator;
  readonly #bindings: Bindings = {
    signatures: new Map(),
    types: new Map(),
    constants: new Map(),
    structs: [],
    omissions: [],
  };

  constructor(private readonly header: Header) {
    this.#translator = new Translator(header.survey);
  }

  collect(): Bindings {
    const { root } = this.header.survey;
    const own = (nodes: Node[]) =>
      nodes.filter((node) => !node.isImplicit && this.header.source.placeAt(startOf(node)));
    const byName = (kind: RegExp) => {
      const groups = new Map<string, Node[]>();
      for (const node of own(children(root, kind)))
        groups.set(node.name as string, [...(groups.get(node.name as string) ?? []), node]);
      return groups;
    };
    for (const [name, all] of byName(/^FunctionDecl$/)) this.#function(name, all);
    for (const [name, [typedef]] of byName(/^TypedefDecl$/)) this.#typedef(name, typedef);
    for (const tag of own(tagsIn(root))) this.#tag(tag);
    for (const [name, all] of byName(/^VarDecl$/)) this.#variable(name, all[all.length - 1]);
    for (const macro of this.header.macros) this.#macro(macro);
    for (const { type, declaration, fields } of this.#translator.structs.values()) {
      const name = [...this.#bindings.types].find(([, { value }]) => value === type)?.[0] ?? declaration.name;
      const comments = fields.map((field) => this.#commentOn(field, declaration));
      this.#bindings.structs.push({ name: name ?? "struct", type, comments });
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

  /** If the type has to be left out, the note about it gives its size, so that users can still allocate one. */
  #type(name: string, comment: string, tag: Node | undefined, make: () => ValueType): void {
    const { survey } = this.header;
    const definition = tag && survey.definitionOf(tag);
    const size = definition && survey.measure(definition)?.size;
    this.#add(this.#bindings.types, "type", name, comment, make, size ? ` (its size is ${size})` : "");
  }

  #omit(kind: Omission["kind"], name: string, reason: string): void {
    this.#bindings.omissions.push({ kind, name, reason });
  }

  #add<T>(
    entries: Entries<T>,
    kind: Omission["kind"],
    name: string,
    comment: string,
    make: () => T,
    remark = "",
  ): void {
    const value = orReason(make);
    if (value instanceof Inexpressible) this.#omit(kind, name, `it has ${value.message}${remark}`);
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
      const [declared, defined] = [spell(prototypeOf(signature, name).type), library?.get(symbol)];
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
    this.#type(name, this.#commentOn(typedef), node.decl, () => this.#translator.named(type));
  }

  #tag(tag: Node): void {
    const { omissions } = this.#bindings;
    if (this.header.survey.definitionOf(tag) !== tag) return;
    for (const each of children(tag, /^EnumConstantDecl$/))
      this.#constant("constant", each.name as string, each.name as string, this.#commentOn(each, tag));
    if (!tag.name) return;
    // Tags and typedefs have separate namespaces in C, so one name can mean two types.
    const typedef = children(this.header.survey.root, /^TypedefDecl$/).find(({ name }) => name === tag.name);
    const meaning = typedef && bare(typesIn(typedef)[0]).node.decl;
    const isSame = meaning && this.header.survey.definitionOf(meaning) === tag;
    if (isSame && omissions.some(({ kind, name }) => kind === "type" && name === tag.name)) return;
    const name = typedef && !isSame ? `${tag.tagUsed ?? "enum"} ${tag.name}` : tag.name;
    this.#type(name, this.#commentOn(tag), tag, () => this.#translator.tag(tag));
  }

  #variable(name: string, variable: Node): void {
    if (variable.storageClass === "static") this.#constant("constant", name, name, this.#commentOn(variable));
    else this.#omit("variable", name, "it is data: dlsym gives its address, and read its value");
  }

  #macro({ name, place, expansion }: Macro): void {
    if (expansion === null) this.#omit("macro", name, "it has parameters");
    else if (!isSelfContained(expansion)) this.#omit("macro", name, "it has no constant value");
    else if (expansion) this.#constant("macro", name, expansion, this.header.comments.at(place, place, true));
  }

  #constant(kind: Omission["kind"], name: string, expression: string, comment: string): void {
    this.#add(this.#bindings.constants, kind, name, comment, () =>
      constantOf(expression, this.header.survey, this.#translator),
    );
  }
}
