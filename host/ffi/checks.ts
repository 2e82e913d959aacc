// Checks that TypeScript values fit their declared C types.

import { bytesOf } from "../support/bytes.js";
import { badArgument } from "../support/checks.js";
import { isA } from "../support/kinds.js";
import { originalOf } from "./chars.js";
import { ADDRESS, type Field, isFlexible, Kind, Layout, withAddresses } from "./shapes.js";

/**
 * Thrown for a value that does not fit its type. As it propagates, `path` records where in the argument it
 * was.
 */
export class Misfit {
  path = "";

  constructor(
    readonly wanted: string,
    readonly value: unknown,
  ) {}
}

/** Makes a misfit into the error that the caller gets. */
export function blame(error: unknown, subject: string): unknown {
  if (!(error instanceof Misfit)) return error;
  const { path, wanted, value } = error;
  const field = path && `, field ${path.replace(/^\./, "")},`;
  return badArgument(`${subject}${field} must be ${wanted}, not ${describe(value)}`);
}

function describe(value: unknown): string {
  if (typeof value === "string" && value.includes("\0")) return "a string with a NUL in it";
  if (typeof value === "string" || typeof value === "function") return `a ${typeof value}`;
  if (Object(value) !== value) return String(value) + (typeof value === "bigint" ? "n" : "");
  const { constructor: made, length } = value as unknown[];
  return `${made?.name ?? "Object"}${typeof length === "number" ? `(${length})` : ""}`;
}

const BYTES = new Layout(Kind.Buffer);
export const encoder = new TextEncoder();

export const isBytes = (value: unknown): boolean => ArrayBuffer.isView(value) || isA(value, "ArrayBuffer");

/**
 * The type that a value is passed as. It depends on the value for `{ pointer }`, `{ function }`, a union, and
 * a reference to a struct with a flexible array.
 */
export function formOf(layout: Layout, value: unknown): Layout {
  const { kind, item } = layout;
  if (kind === Kind.Function) return typeof value === "function" && !("address" in value) ? layout : ADDRESS;
  if (layout.isUnion) return givenFields(layout, Object(value)).length > 1 ? withAddresses(layout) : layout;
  if (!item || typeof value === "number" || value === undefined) return layout;
  if (kind === Kind.In || kind === Kind.InOut) {
    const whole = withItems(item, kind === Kind.In ? value : Object(value).value);
    return whole === item ? layout : layout.with({ item: whole });
  }
  if (kind !== Kind.Pointer) return layout;
  if (isBytes(value)) return BYTES;
  const given = Object(value);
  // A struct may have members called `address` and `dispose`, but not the symbol that a kept value has too.
  const isAddress =
    typeof given.address === "number" &&
    (item.kind === Kind.Buffer || (given.dispose && Object.getOwnPropertySymbols(given).length > 0));
  return isAddress ? ADDRESS : formOf(item, value);
}

/** A struct that ends in a flexible array, made long enough for the items that a value has there. */
export function withItems(layout: Layout, value: unknown): Layout {
  const last = layout.fields.at(-1);
  const length = last && isFlexible(last.layout) && Object(value)[last.name]?.length;
  if (!last || !length) return layout;
  const size = length * (last.layout.item as Layout).size;
  return layout.with({
    size: Math.max(layout.size, last.offset + size),
    fields: [...layout.fields.slice(0, -1), { ...last, layout: last.layout.with({ length, size }) }],
  });
}

/** The members of a union that a value has. */
export function givenFields({ fields }: Layout, members: Members): Field[] {
  return fields.filter(({ name, layout }) =>
    name ? members[name] !== undefined : givenFields(layout, members).length > 0,
  );
}

/** Whether the type crosses to wasm as a plain JavaScript number. */
export const isNumber = ({ kind }: Layout) =>
  kind <= Kind.F64 ? kind !== Kind.I64 && kind !== Kind.U64 : kind === Kind.Pointer;

/** Whether a value is a number that a type of up to 32 bits, or a float, takes. */
export function fits(layout: Layout, value: unknown): value is number {
  return (
    typeof value === "number" &&
    (layout.lax || (value >= layout.least && value <= layout.most && Number.isInteger(value)))
  );
}

/** The key under which a function that has come out of wasm says what it stands for. */
export const POINTEE = Symbol();

export interface Pointee {
  /** What the core's `ownerOfSlot` gave. */
  owner: number;
  /** Why it could not be called from the start, if so. */
  refusal: Error | undefined;
  /** Throws if its object has been unloaded, after which its address may be another function's. */
  check(): void;
}

/** A number, a truth value or an address, as wasm takes it. */
export function scalar(layout: Layout, value: unknown): number | bigint {
  const { kind } = layout;
  if (kind === Kind.I64 || kind === Kind.U64) {
    const whole = Number.isInteger(value) || typeof value === "boolean" ? BigInt(value as number) : value;
    if (typeof whole === "bigint" && whole >= layout.least && whole < layout.most + 1) return whole;
  } else if (fits(layout, value)) return value;
  else if (kind >= Kind.Pointer && typeof value !== "number") {
    if (value === null) return 0;
    const given = Object(value);
    given[POINTEE]?.check();
    // A callback has an address, and a handle a value.
    const address = given.address ?? given.valueOf?.();
    if (typeof address === "number") return scalar(layout, address);
  } else if (typeof value === "boolean" && !layout.lax) return +value;
  throw new Misfit(wanted(layout, value), value);
}

function wanted({ kind, lax, least, most, bits }: Layout, value: unknown): string {
  if (kind >= Kind.Pointer)
    return `an address, a Callback or null${isBytes(value) ? ' (bytes need "buffer")' : ""}`;
  if (kind === Kind.Bool) return "a boolean";
  if (kind === Kind.I64 || kind === Kind.U64) return `an integer of ${bits || 64} bits`;
  return lax ? "a number" : `an integer from ${least} to ${most}`;
}

export type Members = Record<string | number, unknown>;

/**
 * A struct's fields, an array's items or a box's value, to be read by key. A box is the `{ value }` object
 * that stands for an `out` or `inout` pointer.
 */
export function membersOf(layout: Layout, value: unknown): Members {
  const { kind, length, form, fields } = layout;
  const members = value as Members;
  if (form && (isBytes(value) || (form === "chars" && typeof value === "string")))
    return filled(layout, value);
  if (typeof value === "object" && value !== null) {
    if (layout.isUnion) {
      // With every member, it is a value that has come out of wasm and is going back.
      const count = givenFields(layout, members).length;
      if (count !== 1 && count !== fields.length) throw new Misfit(ONE_MEMBER, value);
    }
    if (kind === Kind.Struct || (kind === Kind.Array && members.length === length)) return members;
    // An object with other keys is most likely a value that the caller forgot to put in a box.
    const isBox = kind < Kind.Struct && !isBytes(value) && !Array.isArray(value) && !Object.isFrozen(value);
    if (isBox && ("value" in value || Object.keys(value).length === 0)) return members;
  }
  if (kind < Kind.Struct) throw new Misfit("a box, { value }, or null", value);
  if (kind === Kind.Struct)
    throw new Misfit(layout.isUnion ? ONE_MEMBER : "an object with the struct's fields", value);
  throw new Misfit(form ? wantedBytes(layout) : length ? `an array of ${length}` : "left out here", value);
}

export const ONE_MEMBER = "an object with one of the union's members";

const wantedBytes = ({ form, length }: Layout) =>
  `${form === "chars" ? "text of at most " : ""}${length} bytes`;

/** All the bytes of a `{ chars }` or an `{ opaque }`. As in C, text that fills its array has no NUL. */
function filled(layout: Layout, value: unknown): Members {
  const isText = typeof value === "string";
  const given = isText ? encoder.encode(value) : bytesOf(value);
  const spare = layout.length - given.length;
  if (spare < 0 || (isText ? given.includes(0) : spare > 0 && layout.form === "opaque"))
    throw new Misfit(wantedBytes(layout), value);
  const bytes = new Uint8Array(layout.length);
  bytes.set(given);
  return bytes as unknown as Members;
}

/**
 * Calls `work` for each member of a struct, an array or a box, and for each that a union's value has. An
 * unnamed member gets the whole value. If a `Misfit` is thrown, the member's key is added to its path.
 */
export function eachMember(
  layout: Layout,
  members: Members,
  work: (layout: Layout, value: unknown, offset: number, key: string | number) => void,
): void {
  const { kind, item, length } = layout;
  const fields = layout.isUnion ? givenFields(layout, members) : layout.fields;
  const isArray = kind === Kind.Array;
  for (let index = 0; index < (kind < Kind.Struct ? 1 : length + fields.length); index++) {
    const field: Field | undefined = fields[index];
    const [key, member] = [field?.name ?? (isArray ? index : "value"), (field?.layout ?? item) as Layout];
    const value = key === "" ? members : member.form ? originalOf(members, key, members[key]) : members[key];
    try {
      if (value !== undefined || !isFlexible(member))
        work(member, value, field?.offset ?? index * member.size, key);
    } catch (error) {
      if (error instanceof Misfit) error.path = (isArray ? `[${key}]` : key && `.${key}`) + error.path;
      throw error;
    }
  }
}

/** Calls `found` for a value and every object in it. Numbers, and values that do not fit, are skipped. */
export function visit(type: Layout, value: unknown, found: (layout: Layout, value: object) => void): void {
  const layout = formOf(type, value);
  const { kind, item } = layout;
  if (kind === Kind.In) visit(item as Layout, value, found);
  else if (kind > Kind.String && Object(value) === value) {
    found(layout, value as object);
    if (kind === Kind.Struct || (kind !== Kind.Out && item && item.kind >= Kind.Pointer))
      eachMember(layout, value as Members, (member, part) => visit(member, part, found));
  }
}
