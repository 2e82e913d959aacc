// Typed values as they cross between threads. Each side copies only what the type names, so that a
// class instance, a callback or a view of a large buffer can be an argument.

import { textIn } from "../ffi/chars.js";
import { eachMember, formOf, type Members, Misfit, membersOf, scalar, visit } from "../ffi/checks.js";
import { hasKind, Kind, type Layout, type Prototype } from "../ffi/shapes.js";
import { type Span, type Spans, usableBytes } from "../ffi/spans.js";
import type { WasmFunction } from "../runtime/instance.js";
import { isA } from "../support/kinds.js";
import type { PointerToken } from "./protocol.js";

type Leaf = (layout: Layout, value: unknown) => unknown;

/** Deep-copies typed values. `leaf` gives the replacement for each part that contains no other. */
class Copier {
  readonly #boxes = new Map<unknown, Members>();

  /**
   * `keepsOut` is false for arguments going into a call, where the contents of an `out` box do not matter.
   */
  constructor(
    private readonly leaf: Leaf,
    private readonly keepsOut: boolean,
    private readonly isLeftAlone?: (layout: Layout) => boolean,
  ) {}

  copy(type: Layout, value: unknown): unknown {
    const layout = type.kind === Kind.Function ? type : formOf(type, value);
    const { kind, item, form } = layout;
    if (this.isLeftAlone?.(layout) || (form === "chars" && typeof value === "string")) return value;
    if (kind < Kind.In || kind === Kind.Function) return this.leaf(layout, value);
    if (kind < Kind.Struct && value === null) return null;
    if (kind === Kind.In) return this.copy(item as Layout, value);
    const members = membersOf(layout, value);
    if (kind < Kind.Struct) return this.#box(layout, members, type.kind === Kind.Pointer);
    if (isA(members, "Uint8Array") && kind === Kind.Array) return new Uint8Array(members);
    const copy = kind === Kind.Array ? [] : { ...layout.blank };
    this.#fill(copy, layout, members);
    return copy;
  }

  #box(layout: Layout, members: Members, mayBeEmpty: boolean): Members {
    const box = this.#boxes.get(members) ?? {};
    this.#boxes.set(members, box);
    const isEmpty = layout.kind === Kind.Out ? !this.keepsOut : mayBeEmpty && members.value === undefined;
    if (!isEmpty) this.#fill(box, layout, members);
    return box;
  }

  #fill(copy: object, layout: Layout, members: Members): void {
    eachMember(layout, members, (member, part, _, key) => {
      const inner = this.copy(member, part);
      if (key !== "") Reflect.set(copy, key, inner);
      else for (const [name, each] of Object.entries(inner as Members)) Reflect.set(copy, name, each);
    });
  }
}

/** The tokens of the function pointers that have come from workers. */
export const TOKENS = new WeakMap<object, PointerToken>();

interface PackerOptions {
  lend(prototype: Prototype, target: WasmFunction): unknown;
  keepsOut?: boolean;
  /** Says which buffers overlap. Their copies overlap likewise. */
  spans?: Spans;
}

/** Copies one call's values for sending toward wasm. It refuses any that cannot be sent. */
export class Packer {
  /** The function pointers that have been among the values. */
  readonly pointers: PointerToken[] = [];
  readonly #copies = new Map<Span, Uint8Array>();
  readonly #copier: Copier;

  constructor(private readonly options: PackerOptions) {
    this.#copier = new Copier((type, value) => this.#leaf(type, value), options.keepsOut ?? false);
  }

  pack(layout: Layout, value: unknown): unknown {
    return this.#copier.copy(layout, value);
  }

  #leaf(type: Layout, value: unknown): unknown {
    const layout = formOf(type, value);
    const token = TOKENS.get(value as object);
    if (token) this.pointers.push(token);
    if (layout.prototype) return this.options.lend(layout.prototype, value as WasmFunction);
    if (layout.kind <= Kind.Pointer) return scalar(layout, value);
    // The receiving thread checks these against their types.
    if (value === null || typeof value === "string" || typeof value === "number") return value;
    if (layout.kind === Kind.Buffer) return this.#buffer(value);
    throw new Misfit("a string or null", value);
  }

  #buffer(value: unknown): Uint8Array {
    const bytes = usableBytes(value);
    const span = this.options.spans?.get(value) ?? { bytes, lead: 0 };
    let copy = this.#copies.get(span);
    if (!copy) {
      copy = new Uint8Array(span.lead + span.bytes.length).subarray(span.lead);
      copy.set(span.bytes);
      this.#copies.set(span, copy);
    }
    const start = bytes.byteOffset - span.bytes.byteOffset;
    return copy.subarray(start, start + bytes.length);
  }
}

/**
 * Applies `replace` to each function-typed part of a value that is neither null nor a plain address. The
 * value must already be known to fit its type.
 */
export function withFunctions(
  layout: Layout | null,
  value: unknown,
  replace: (prototype: Prototype, value: never) => unknown,
): unknown {
  const hasNone = ({ kinds }: Layout) => !hasKind(kinds, Kind.Function, Kind.Chars);
  if (!layout || value === undefined || hasNone(layout)) return value;
  const leaf: Leaf = ({ prototype }, part) =>
    prototype && Object(part) === part ? replace(prototype, part as never) : part;
  return new Copier(leaf, true, hasNone).copy(layout, value);
}

/** A copy has bytes for each text that does not tell them all. This makes them text again, in place. */
export function withTexts(type: Layout | null, value: unknown): unknown {
  if (type && hasKind(type.kinds, Kind.Chars))
    visit(type, value, (layout, holder) => {
      if (layout.kind < Kind.Struct || layout.form || !hasKind(layout.kinds, Kind.Chars)) return;
      eachMember(layout, holder as Members, ({ form }, part, _, key) => {
        if (form === "chars" && isA(part, "Uint8Array")) Reflect.set(holder, key, textIn(part, holder, key));
      });
    });
  return value;
}

/** The boxes and buffers among some values, which a call changes, in an order that both sides agree on. */
export function changeable(layouts: Layout[], values: unknown[]): [Layout, Members][] {
  const found: [Layout, Members][] = [];
  for (const [index, type] of layouts.entries())
    visit(
      type,
      values[index],
      (layout, value) => layout.kind < Kind.Function && found.push([layout, value as Members]),
    );
  return found;
}

/** Below this size, copying a buffer is quicker than handing it over. */
const WORTH_MOVING = 16 << 10;

/** The large buffers among what `changeable` has found in a packed value. They are copies, so they can be moved. */
export function buffersAmong(found: [Layout, unknown][]): ArrayBuffer[] {
  const buffers = found.map(([{ item }, value]) =>
    item ? null : ((value as Uint8Array).buffer as ArrayBuffer),
  );
  return [...new Set(buffers)].filter(
    (buffer): buffer is ArrayBuffer => (buffer?.byteLength ?? 0) >= WORTH_MOVING,
  );
}
