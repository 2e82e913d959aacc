// Values that are read and written in place.

import { expect } from "../support/checks.js";
import { writeValue } from "./accesses.js";
import { fits, isNumber } from "./checks.js";
import { type CallHeap, load } from "./load.js";
import { GETTERS, SETTERS } from "./numbers.js";
import { isFlexible, Kind, type Layout, namedFields, withAddresses } from "./shapes.js";

const hasMembers = ({ kind, form }: Layout) => kind >= Kind.Struct && !form;

interface Accessor {
  enumerable: boolean;
  configurable: true;
  get(): unknown;
  set(value: unknown): void;
}

function accessorOf(heap: CallHeap, layout: Layout, at: number, name: string): Accessor {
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
    inner ??= viewOf(heap, layout, at);
    return inner;
  };
  // The value may be a view of the same memory, so it is read whole before any of it is stored.
  return {
    enumerable: !isFlexible(layout),
    configurable: true,
    get,
    set: (value) => write(VIEWS.get(value as object)?.() ?? value),
  };
}

/** For each view, the function that copies its value, with addresses for its pointers. */
const VIEWS = new WeakMap<object, () => unknown>();

export function viewOf(heap: CallHeap, layout: Layout, at: number): object {
  let view = {};
  if (layout.kind === Kind.Array && !layout.form) view = arrayView(heap, layout, at);
  else {
    for (const field of hasMembers(layout) ? namedFields(layout) : [{ name: "value", offset: 0, layout }])
      Object.defineProperty(view, field.name, accessorOf(heap, field.layout, at + field.offset, field.name));
    // A misspelt field must not become a property that C never sees.
    Object.seal(view);
  }
  VIEWS.set(view, () => load(withAddresses(layout), at, heap));
  return view;
}

/** A proxy, because an array may have millions of items. Only the memory's end bounds a flexible one. */
function arrayView(heap: CallHeap, { item, length }: Layout, at: number): object {
  const itemAt = (key: string | symbol) =>
    typeof key === "string" && /^\d+$/.test(key) && (+key < length || length === 0)
      ? accessorOf(heap, item as Layout, at + +key * (item as Layout).size, `item ${key}`)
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
