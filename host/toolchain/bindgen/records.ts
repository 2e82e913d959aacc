// Finds the form of a struct or a union that the runtime lays out as Clang does. Clang's dump says that a record is
// packed or aligned, but not by how much, so each form is tried against Clang's own offsets.

import type { MemberType, ValueType } from "../../ffi/types.js";
import { children, type Node } from "./ast.js";
import { Inexpressible, orReason } from "./inexpressible.js";
import type { Layouts } from "./layouts.js";
import type { Extent } from "./questions.js";

/** A member, with its place as Clang gives it. */
export interface Placed {
  /** Starts with `UNNAMED` if the member has no name. */
  key: string;
  type: MemberType;
  /** In bits. */
  offset: number;
  /** In bits. */
  width: number;
}

type Packing = true | number | undefined;

export const UNNAMED = "...";
const PRAGMA_PACKS = [16, 8, 4, 2, 1];

const alignUp = (offset: number, align: number) => Math.ceil(offset / align) * align;
const isBitfield = (type: MemberType) => typeof type === "object" && "bits" in type;

export class RecordFitter {
  readonly #kind: "struct" | "union";

  /** `extent` has the record's size and alignment as Clang gives them. */
  constructor(
    private readonly layouts: Layouts,
    private readonly definition: Node,
    private readonly extent: Extent,
  ) {
    this.#kind = definition.tagUsed === "union" ? "union" : "struct";
  }

  /** Gives the plainest form that has Clang's layout, or null if none has. */
  fit(members: Placed[]): ValueType | null {
    for (const packed of this.#packings()) {
      for (const arranged of [this.#spread(members), members, this.#realigned(members, packed)]) {
        const form = orReason(() => this.#form(arranged, packed));
        if (form && !(form instanceof Inexpressible)) return form;
      }
    }
    return null;
  }

  #packings(): Packing[] {
    const has = (attribute: RegExp) => children(this.definition, attribute).length > 0;
    const byPragma = has(/^MaxFieldAlignmentAttr$/)
      ? PRAGMA_PACKS.filter((pack) => pack <= this.extent.align)
      : [];
    return [...(has(/^PackedAttr$/) ? [true as const] : []), ...byPragma, undefined];
  }

  /** The members of a plain anonymous struct read best as its parent's own, if they lie the same that way. */
  #spread(members: Placed[]): Placed[] {
    return members.flatMap((member) => {
      const { key, type } = member;
      if (
        this.#kind === "union" ||
        !key.startsWith(UNNAMED) ||
        typeof type !== "object" ||
        !("struct" in type)
      )
        return member;
      const isPlain = Object.entries(type.struct).every(
        ([name, inner]) => !name.startsWith(UNNAMED) && !isBitfield(inner),
      );
      if (!isPlain) return member;
      return this.layouts.of(type).fields.map(({ name, offset, layout }) => ({
        key: name,
        type: type.struct[name],
        offset: member.offset + offset * 8,
        width: layout.size * 8,
      }));
    });
  }

  /** Gives an alignment of its own to each member that an attribute has moved, or has kept from aligning the record. */
  #realigned(members: Placed[], packed: Packing): Placed[] {
    let end = 0;
    return members.map((member) => {
      const { type } = member;
      const [start, offset] = [end, member.offset / 8];
      if (this.#kind === "struct") end = Math.ceil((member.offset + member.width) / 8);
      if (isBitfield(type)) return member;
      const item = typeof type === "object" && "flexible" in type ? type.flexible : (type as ValueType);
      const natural = Math.min(this.layouts.of(item).align, Number(packed ?? Number.POSITIVE_INFINITY));
      if (natural <= this.extent.align && alignUp(start, natural) === offset) return member;
      let align = 1;
      while (align < this.extent.align && alignUp(start, align) !== offset) align *= 2;
      return { ...member, type: { align, of: type } as MemberType };
    });
  }

  #form(members: Placed[], packed: Packing): ValueType | null {
    const { size, align } = this.extent;
    const entries = Object.fromEntries(members.map(({ key, type }) => [key, type]));
    const plain = {
      ...(this.#kind === "union" ? { union: entries } : { struct: entries }),
      ...(packed && { packed }),
    };
    const form = this.layouts.of(plain).align < align ? { ...plain, align } : plain;
    const ours = this.layouts.of(form);
    // A layout has no field for an unnamed bit-field.
    const visible = members.filter(({ key, type }) => !(isBitfield(type) && key.startsWith(UNNAMED)));
    const isPlaced = ({ offset, type }: Placed, index: number) =>
      offset === (isBitfield(type) ? ours.fields[index].layout.shift : ours.fields[index].offset * 8);
    return ours.size === size && ours.align === align && visible.every(isPlaced) ? form : null;
  }
}
