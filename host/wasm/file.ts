import { Kind, Names, SectionId } from "./codes.js";
import { Cursor, malformed } from "./cursor.js";
import { type DefinedType, Export, type Import, readImports, readTypes, readValueType } from "./entries.js";
import { HEADER, isModule } from "./header.js";
import { Decoder, skipExpression } from "./instructions.js";

/** A range of the file that starts with its own size. `body` is where the contents start. */
export interface Span {
  start: number;
  body: number;
  end: number;
}

/** The body of a custom section starts after its name. */
export interface Section extends Span {
  id: SectionId;
  /** Null for any but a custom section. */
  name: string | null;
}

/** A global that the module defines. Its type starts at `start`, and its initial value at `body`. */
export interface Global extends Span {
  mutable: boolean;
}

/** A section's number, or the name of a custom section. */
export type SectionKey = SectionId | string;

/** The section that defines each `Kind`. */
const DEFINING = [SectionId.Function, SectionId.Table, SectionId.Memory, SectionId.Global, SectionId.Tag];

/**
 * A module's file, read as far as it is asked about. Every position is an offset in the file. Damage fails
 * with `BAD_OBJECT` when it is met, but nothing is validated: that is the engine's work.
 */
export class WasmFile {
  readonly sections: Section[];
  #types?: DefinedType[];
  #imports?: Import[];
  #functionTypes?: number[];
  #exports?: Export[];
  #bodies?: Span[];

  constructor(readonly bytes: Uint8Array) {
    if (!isModule(bytes)) malformed();
    this.sections = Array.from(new Cursor(bytes, HEADER.length).records(), ({ type, start, body }) => {
      const name = type === SectionId.Custom ? body.name() : null;
      return { id: type, name, start, body: body.at, end: body.end };
    });
  }

  section(key: SectionKey): Section | undefined {
    return this.sections.find(({ id, name }) => (name ?? id) === key);
  }

  /** A cursor over a section's body. It is empty if the module has no such section. */
  read(key: SectionKey): Cursor {
    const { body = 0, end = 0 } = this.section(key) ?? {};
    return new Cursor(this.bytes, body, end);
  }

  /** The entries of a section that is a list. */
  list<T>(id: SectionId, entry: (cursor: Cursor) => T): T[] {
    const cursor = this.read(id);
    return cursor.more ? cursor.list(() => entry(cursor)) : [];
  }

  /** How many entries a section that is a list has. */
  count(id: SectionId): number {
    const cursor = this.read(id);
    return cursor.more ? cursor.leb() : 0;
  }

  get types(): DefinedType[] {
    this.#types ??= this.list(SectionId.Type, readTypes).flat();
    return this.#types;
  }

  get imports(): Import[] {
    this.#imports ??= this.list(SectionId.Import, readImports).flat();
    return this.#imports;
  }

  /** The imports of one kind. They have the first indices of that kind, before what the module defines. */
  imported(kind: Kind): Import[] {
    return this.imports.filter((entry) => entry.kind === kind);
  }

  /** How many the module has of one kind, imported or defined. */
  total(kind: Kind): number {
    return this.imported(kind).length + this.count(DEFINING[kind]);
  }

  /** The type index of each function, imported or defined. */
  get functionTypes(): number[] {
    this.#functionTypes ??= this.imported(Kind.Function)
      .map(({ type }) => type as number)
      .concat(this.list(SectionId.Function, (cursor) => cursor.leb()));
    return this.#functionTypes;
  }

  /** A function's type, such as "ii>d". Null if there is no such function. */
  signatureOf(index: number): string | null {
    return this.types[this.functionTypes[index]]?.signature ?? null;
  }

  get globals(): Global[] {
    return this.list(SectionId.Global, (cursor) => {
      const start = cursor.at;
      readValueType(cursor);
      const [mutable, body] = [cursor.byte() === 1, cursor.at];
      skipExpression(cursor);
      return { start, body, end: cursor.at, mutable };
    });
  }

  get exports(): Export[] {
    this.#exports ??= this.list(SectionId.Export, (cursor) => new Export(cursor));
    return this.#exports;
  }

  /** The bodies of the functions that the module defines. Each holds its locals and then its code. */
  get bodies(): Span[] {
    this.#bodies ??= this.list(SectionId.Code, (cursor) => {
      const start = cursor.at;
      return { start, body: cursor.skip(cursor.leb()), end: cursor.at };
    });
    return this.#bodies;
  }

  /** A decoder at a body's first instruction, which follows its locals. */
  code({ body, end }: Span): Decoder {
    const decoder = new Decoder(this.bytes, body, end);
    decoder.list(() => [decoder.leb(), readValueType(decoder)]);
    return decoder;
  }

  /** Each function's index and a cursor at its name, from the `name` section. Few names are worth decoding. */
  *functionNames(): Generator<[index: number, name: Cursor]> {
    for (const { type, body } of this.read("name").records())
      for (let left = type === Names.Functions ? body.leb() : 0; left > 0; left--) {
        const [index, start] = [body.leb(), body.at];
        body.skip(body.leb());
        yield [index, new Cursor(this.bytes, start)];
      }
  }

  /** The core gives each module the name of its object. */
  moduleName(): string | null {
    for (const { type, body } of this.read("name").records()) if (type === Names.Module) return body.name();
    return null;
  }

  nameOf(wanted: number): string | null {
    for (const [index, name] of this.functionNames()) if (index === wanted) return name.name();
    return null;
  }
}
