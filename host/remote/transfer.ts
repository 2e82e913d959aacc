// Typed values as they cross between threads. Each side copies only what the type names, so that a
// class instance, a callback or a view of a large buffer can be an argument.

import { blame, eachMember, formOf, type Members, Misfit, membersOf, scalar, visit } from "../ffi/checks.js";
import { hasKind, Kind, kindsOf, type Layout, type Prototype } from "../ffi/layout.js";
import { isSameView, usableBytes } from "../ffi/loan.js";
import { withAddresses } from "../ffi/memory.js";
import type { WasmFunction } from "../runtime/instance.js";
import { fromCharCodes } from "../support/bytes.js";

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
  ) {}

  copy(type: Layout, value: unknown): unknown {
    const layout = type.kind === Kind.Function ? type : formOf(type, value);
    const { kind, item, length } = layout;
    if (kind < Kind.In || kind === Kind.Function) return this.leaf(layout, value);
    if (kind < Kind.Struct && value === null) return null;
    if (kind === Kind.In) return this.copy(item as Layout, value);
    const members = membersOf(layout, value);
    if (kind < Kind.Struct) return this.#box(layout, members, type !== layout);
    if (members instanceof Uint8Array && length > 0) return new Uint8Array(members);
    const copy = length > 0 ? [] : { ...layout.blank };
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
    eachMember(layout, members, (member, part, _, key) => Reflect.set(copy, key, this.copy(member, part)));
  }
}

/**
 * Makes the function that copies one call's values for sending toward wasm. It refuses any that cannot be
 * sent.
 */
export function packer(
  lend: (prototype: Prototype, target: WasmFunction) => unknown,
  keepsOut = false,
): Leaf {
  const copies: [original: Uint8Array, copy: Uint8Array][] = [];
  const copyOf = (bytes: Uint8Array) => {
    const copy = copies.find(([other]) => isSameView(other, bytes))?.[1] ?? bytes.slice();
    copies.push([bytes, copy]);
    return copy;
  };
  const copier = new Copier((type, value) => {
    const layout = formOf(type, value);
    if (layout.prototype) return lend(layout.prototype, value as WasmFunction);
    if (layout.kind <= Kind.Pointer) return scalar(layout, value);
    // The receiving thread checks these against their types.
    if (value === null || typeof value === "string" || typeof value === "number") return value;
    if (layout.kind === Kind.Buffer) return copyOf(usableBytes(value));
    throw new Misfit("a string or null", value);
  }, keepsOut);
  return (layout, value) => copier.copy(layout, value);
}

/** A copy of a value for `write`, in which every kind of pointer is an address. */
export function storable(layout: Layout, value: unknown): unknown {
  try {
    return new Copier(scalar, false).copy(withAddresses(layout), value);
  } catch (error) {
    throw blame(error, "write: the value");
  }
}

/**
 * Applies `replace` to each function-typed part of a value. The value must already be known to fit its type.
 */
export function withFunctions(
  layout: Layout | null,
  value: unknown,
  replace: (prototype: Prototype, value: never) => unknown,
): unknown {
  if (!layout || value === undefined || !hasKind(kindsOf(layout), Kind.Function)) return value;
  const leaf: Leaf = ({ prototype }, part) => (prototype && part ? replace(prototype, part as never) : part);
  return new Copier(leaf, true).copy(layout, value);
}

/** A function that has come out of wasm crosses as its address. */
export const addressOf = (_: Prototype, target: { address: number }): number => target.address;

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

/** JSON that keeps what JSON loses. A thread that is blocked can be sent only text or bytes. */
export function toText(value: unknown): string {
  return JSON.stringify(value, (_, part) => {
    if (typeof part === "string") return `s${part}`;
    if (typeof part === "bigint") return `b${part}`;
    if (part instanceof Uint8Array) return `u${fromCharCodes(new Uint16Array(part))}`;
    if (typeof part === "number" && !Number.isFinite(part)) return `n${part}`;
    return Object.is(part, -0) ? "n-0" : part;
  });
}

export function fromText<T>(text: string): T {
  return JSON.parse(text, (_, part) => {
    if (typeof part !== "string") return part;
    const [kind, body] = [part[0], part.slice(1)];
    if (kind === "u") return Uint8Array.from(body, (char) => char.charCodeAt(0));
    return kind === "b" ? BigInt(body) : kind === "n" ? Number(body) : body;
  });
}
