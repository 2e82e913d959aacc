// Types and signatures once they have been checked and laid out.

import type { Signature } from "./types.js";

/**
 * Everything from `Pointer` to `Function` is an address. A union is a `Struct`, text and opaque bytes are
 * an `Array`, and a bit-field has the kind of its integer.
 */
export enum Kind {
  I8,
  U8,
  I16,
  U16,
  I32,
  U32,
  I64,
  U64,
  F32,
  F64,
  Bool,
  Pointer,
  String,
  Buffer,
  In,
  Out,
  InOut,
  Function,
  Struct,
  Array,
  /** No layout has this kind. Its bit in `kinds` says that there is a `{ chars }`. */
  Chars,
}

export interface Field {
  /** Empty for a struct or union that has no name. Its members count as those of the one that holds it. */
  name: string;
  /** 0 for a bit-field, whose place is its `shift`. */
  offset: number;
  layout: Layout;
}

/** One class for every kind of type, so that the engine sees one shape on the path of a call. */
export class Layout {
  fields: Field[] = [];
  /**
   * An object with the struct's keys, to be copied. Even a field named `__proto__` can be set on the copy.
   */
  blank: object | null = null;
  /** What an array holds or a pointer leads to. */
  item: Layout | null = null;
  /** 0 for a flexible array. */
  length = 0;
  isUnion = false;
  /** For an array of bytes that is not a JavaScript array: text, or a `Uint8Array`. */
  form: "chars" | "opaque" | null = null;
  /** A bit-field's width, and its distance in bits from the start of its struct. */
  bits = 0;
  shift = 0;
  prototype: Prototype | null = null;
  /** Whether it is passed as the address of a copy, as every aggregate is unless it holds just one scalar. */
  indirect = false;
  /** That one scalar. */
  sole: Layout | null = null;
  /** The range of integers that the type accepts. */
  least: number;
  most: number;
  /** Whether the type accepts any number, as only floats do. */
  readonly lax: boolean;
  /**
   * One bit for each kind in the type, at any depth. A `{ pointer }` counts as a buffer: it accepts bytes,
   * and returns an address.
   */
  kinds: number;
  /** Caches the result of `withAddresses`. */
  plain: Layout | null = null;

  constructor(
    readonly kind: Kind,
    public size = 4,
    /** The core's letter for the wasm type that it travels as. */
    public letter = "i",
    public align = size,
  ) {
    // From 32 bits on, either sign will do: C code is full of `(unsigned)-1` and of flags in the top bit.
    const [count, isSigned] = [2 ** (8 * size), kind === Kind.I8 || kind === Kind.I16];
    this.least = size > 2 || isSigned ? -count / 2 : 0;
    this.most = kind === Kind.Bool ? 1 : (isSigned ? count / 2 : count) - 1;
    this.lax = kind === Kind.F32 || kind === Kind.F64;
    this.kinds = 1 << kind;
  }

  /** Settles how an aggregate is passed, given its only member if it has just one. */
  passAs(only: Layout | null): void {
    this.sole = only && !only.indirect && only.size === this.size ? (only.sole ?? only) : null;
    this.indirect = !this.sole;
    this.letter = this.sole?.letter ?? "i";
  }

  with(changes: Partial<Layout>): Layout {
    return Object.assign(new Layout(this.kind), this, { plain: null }, changes);
  }
}

/** A signature that has been checked. */
export interface Prototype {
  name: string;
  signature: Signature;
  /** Includes the variadic parameters. */
  parameters: Layout[];
  /** Null for void. */
  result: Layout | null;
  /** The offset of each variadic argument in the block that C receives them in, and then the block's size. */
  slots: number[] | null;
  /** The wasm type, as the core spells it. */
  type: string;
  /** One bit for each kind that occurs in it, at any depth. */
  kinds: number;
}

/** Whether any of these kinds is among the bits of `Prototype.kinds`. */
export function hasKind(kinds: number, ...wanted: Kind[]): boolean {
  return wanted.some((kind) => kinds & (1 << kind));
}

export const ADDRESS = new Layout(Kind.Pointer);

/** The kinds of pointer whose value is not simply an address. */
const FOLLOWED = (1 << Kind.Struct) - (1 << Kind.String);

/**
 * The same layout with every kind of pointer as a plain address. That is how a union is read, since any
 * member but one holds nonsense, and how `write` stores a value, since it has no call to lend memory for.
 */
export function withAddresses(layout: Layout): Layout {
  const { kind, kinds, item, fields } = layout;
  if (!(kinds & FOLLOWED)) return layout;
  if (kind < Kind.Struct) return ADDRESS;
  layout.plain ??= layout.with({
    kinds: kinds & ~FOLLOWED,
    fields: fields.map((field) => ({ ...field, layout: withAddresses(field.layout) })),
    item: item && withAddresses(item),
  });
  return layout.plain;
}

export const isFlexible = ({ kind, length }: Layout): boolean => kind === Kind.Array && length === 0;

/** A struct's named members, with those of its unnamed structs and unions among them. */
export function namedFields({ fields, isUnion }: Layout, base = 0, inUnion = false): Field[] {
  const isPlain = isUnion || inUnion;
  return fields.flatMap(({ name, offset, layout }) =>
    name
      ? { name, offset: base + offset, layout: isPlain ? withAddresses(layout) : layout }
      : namedFields(layout, base + offset, isPlain),
  );
}

export const alignUp = (size: number, align: number): number => Math.ceil(size / align) * align;
