// Values that are read and written in place.

import { expect } from "../support/checks.js";
import { writeValue } from "./accesses.js";
import { fits, isNumber } from "./checks.js";
import { type CallHeap, load, loadCopy } from "./load.js";
import { GETTERS, SETTERS } from "./numbers.js";
import { isFlexible, Kind, type Layout, namedFields, withAddresses } from "./shapes.js";

const hasMembers = ({ kind, form }: Layout) => kind >= Kind.Struct && !form;

interface Accessor {
  enumerable: boolean;
  configurable: true;
  get(): unknown;
  set(value: unknown): void;
}

/** The latest assignment of a whole struct or array. `count` says how many there have been to its place. */
interface Assignment {
  count: number;
  before: Uint8Array;
  after: Uint8Array;
}

/** What a view has in common with those that are nested in it. */
interface Root {
  heap: CallHeap;
  /** By the address and the size of the place. */
  assignments: Map<string, Assignment>;
}

const placeOf = ({ size }: Layout, at: number) => `${at} ${size}`;

function accessorOf(root: Root, layout: Layout, at: number, name: string): Accessor {
  const { heap, assignments } = root;
  const { space } = heap;
  const { kind, size } = layout;
  const write = (value: unknown) => writeValue(heap, layout, at, value, `view: ${name}`);
  if (isNumber(layout) && !layout.bits) {
    const [getter, setter] = [GETTERS[kind], SETTERS[kind]];
    return {
      enumerable: true,
      configurable: true,
      get: () => getter(space.data(at, size), at),
      set: (value) => (fits(layout, value) ? setter(space.data(at, size), at, value) : write(value)),
    };
  }
  let inner: object | undefined;
  const get = () => {
    if (!hasMembers(layout)) return load(layout, at, heap);
    inner ??= viewIn(root, layout, at);
    return inner;
  };
  const set = (given: unknown) => {
    // The value may be a view of the same memory, so it is read whole before any of it is stored.
    const value = VIEWS.get(given as object)?.() ?? given;
    if (!hasMembers(layout)) return write(value);
    const [place, before] = [placeOf(layout, at), space.bytes(at, size).slice()];
    write(value);
    const count = (assignments.get(place)?.count ?? 0) + 1;
    assignments.set(place, { count, before, after: space.bytes(at, size).slice() });
    inner = undefined;
  };
  return { enumerable: !isFlexible(layout), configurable: true, get, set };
}

/**
 * Gives the function that copies a new view's value. In `[v.a, v.b] = [v.b, v.a]`, the view of `a` is taken before
 * `a` is assigned, and is stored after that. So a view stands for the value that the next assignment to its place
 * has replaced, for as long as nothing else has changed there.
 */
function copierOf({ heap, assignments }: Root, layout: Layout, at: number): () => unknown {
  const latest = () => (assignments.size > 0 ? assignments.get(placeOf(layout, at)) : undefined);
  const next = (latest()?.count ?? 0) + 1;
  return () => {
    const [assignment, now] = [latest(), heap.space.bytes(at, layout.size)];
    const isReplaced =
      assignment?.count === next && assignment.after.every((byte, index) => byte === now[index]);
    if (!isReplaced) return load(withAddresses(layout), at, heap);
    return loadCopy(withAddresses(layout), assignment.before, heap);
  };
}

/** For each view, the function that copies its value, with addresses for its pointers. */
const VIEWS = new WeakMap<object, () => unknown>();

export function viewOf(heap: CallHeap, layout: Layout, at: number): object {
  return viewIn({ heap, assignments: new Map() }, layout, at);
}

function viewIn(root: Root, layout: Layout, at: number): object {
  let view = {};
  if (layout.kind === Kind.Array && !layout.form) view = arrayView(root, layout, at);
  else {
    for (const field of hasMembers(layout) ? namedFields(layout) : [{ name: "value", offset: 0, layout }])
      Object.defineProperty(view, field.name, accessorOf(root, field.layout, at + field.offset, field.name));
    // A misspelt field must not become a property that C never sees.
    Object.seal(view);
  }
  VIEWS.set(view, copierOf(root, layout, at));
  return view;
}

/** A proxy, because an array may have millions of items. Only the memory's end bounds a flexible one. */
function arrayView(root: Root, { item, length }: Layout, at: number): object {
  const itemAt = (key: string | symbol) =>
    typeof key === "string" && /^\d+$/.test(key) && (+key < length || length === 0)
      ? accessorOf(root, item as Layout, at + +key * (item as Layout).size, `item ${key}`)
      : null;
  return new Proxy([], {
    get(array, key, view) {
      if ((key === "sort" || key === "reverse") && hasMembers(item as Layout))
        return (compare?: () => number) => {
          // Items are views, so moving them one by one would overwrite some before they were read.
          const copies = [...view][key](compare).map((each) => VIEWS.get(each)?.());
          return Object.assign(view, copies);
        };
      const accessor = itemAt(key);
      return accessor ? accessor.get() : key === "length" ? length : Reflect.get(array, key);
    },
    has: (array, key) => !!itemAt(key) || key in array,
    ownKeys: () => [...Array.from({ length }, (_, index) => `${index}`), "length"],
    getOwnPropertyDescriptor: (array, key) => itemAt(key) ?? Reflect.getOwnPropertyDescriptor(array, key),
    set(_, key, value) {
      const accessor = itemAt(key);
      expect(accessor, `view: ${String(key)}`, "an index within the array");
      accessor.set(value);
      return true;
    },
  });
}
