// Checks that TypeScript values fit their declared C types.

import { badArgument } from "../support/checks.js";
import { type Field, Kind, type Layout, layoutOf } from "./layout.js";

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
  if (typeof value === "string" || typeof value === "function") return `a ${typeof value}`;
  if (Object(value) !== value) return String(value) + (typeof value === "bigint" ? "n" : "");
  const { constructor: made, length } = value as unknown[];
  return `${made?.name ?? "Object"}${typeof length === "number" ? `(${length})` : ""}`;
}

export const ADDRESS = layoutOf("pointer", "");
const BYTES = layoutOf("buffer", "");

export const isBytes = (value: unknown): boolean => ArrayBuffer.isView(value) || value instanceof ArrayBuffer;

/**
 * The type that a value is passed as. Only for `{ pointer }` and `{ function }` does it depend on the value.
 */
export function formOf(layout: Layout, value: unknown): Layout {
  const { kind, item } = layout;
  if (kind === Kind.Function) return typeof value === "function" && !("address" in value) ? layout : ADDRESS;
  if (kind !== Kind.Pointer || !item || typeof value === "number" || value === undefined) return layout;
  if (isBytes(value)) return BYTES;
  return item.kind === Kind.Buffer && typeof Object(value).address === "number" ? ADDRESS : item;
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

/** A number, a truth value or an address, as wasm takes it. */
export function scalar(layout: Layout, value: unknown): number | bigint {
  const { kind, lax } = layout;
  if (kind === Kind.I64 || kind === Kind.U64) {
    const whole = Number.isInteger(value) || typeof value === "boolean" ? BigInt(value as number) : value;
    if (typeof whole === "bigint" && (lax || (whole >= layout.least && whole < 2 ** 64))) return whole;
  } else if (kind === Kind.Bool) {
    if (typeof value === "boolean" || value === 0 || value === 1) return +value;
    if (lax && (typeof value === "number" || value === null || value === undefined)) return +!!value;
  } else if (fits(layout, value)) return value;
  else if (kind >= Kind.Pointer && typeof value !== "number") {
    // An omitted argument means null, but a missing field is more likely to be misspelt.
    if (value === null || (value === undefined && (lax || layout.item))) return 0;
    // A callback has an address, and a handle a value.
    const address = Object(value).address ?? Object(value).valueOf?.();
    if (typeof address === "number") return scalar(layout, address);
  } else if (typeof value === "boolean" && kind < Kind.F32) return +value;
  throw misfit(layout, value);
}

function misfit({ kind, lax, least, most }: Layout, value: unknown): Misfit {
  if (kind >= Kind.Pointer)
    return new Misfit(
      `an address, a Callback or null${isBytes(value) ? ' (bytes need "buffer")' : ""}`,
      value,
    );
  if (kind === Kind.Bool) return new Misfit("a boolean", value);
  if (kind === Kind.I64 || kind === Kind.U64) return new Misfit("an integer of 64 bits", value);
  return new Misfit(lax ? "a number" : `an integer from ${least} to ${most}`, value);
}

export type Members = Record<string | number, unknown>;

/**
 * A struct's fields, an array's items or a box's value, to be read by key. A box is the `{ value }` object
 * that stands for an `out` or `inout` pointer.
 */
export function membersOf({ kind, length }: Layout, value: unknown): Members {
  const members = value as Members;
  if (typeof value === "object" && value !== null) {
    if (kind === Kind.Struct || (length > 0 && members.length === length)) return members;
    // An object with other keys is most likely a value that the caller forgot to put in a box.
    const isBox = kind < Kind.Struct && !isBytes(value) && !Array.isArray(value) && !Object.isFrozen(value);
    if (isBox && ("value" in value || Object.keys(value).length === 0)) return members;
  }
  const wanted = kind === Kind.Struct ? "an object with the struct's fields" : "a box, { value }, or null";
  throw new Misfit(length > 0 ? `an array of ${length}` : wanted, value);
}

/**
 * Calls `work` for each member of a struct, an array or a box, and returns the last result. If a `Misfit` is
 * thrown, the member's key is added to its path.
 */
export function eachMember<T>(
  { item, fields, length }: Layout,
  members: Members,
  work: (layout: Layout, value: unknown, offset: number, key: string | number) => T,
): T {
  for (let index = 0; ; index++) {
    const field: Field | undefined = fields[index];
    const [key, layout] = [field?.name ?? (length > 0 ? index : "value"), field?.layout ?? item];
    try {
      const result = work(
        layout as Layout,
        members[key],
        field?.offset ?? index * (item as Layout).size,
        key,
      );
      if (index + 1 >= length + fields.length) return result;
    } catch (error) {
      if (error instanceof Misfit) error.path = (length > 0 ? `[${key}]` : `.${key}`) + error.path;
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
