/** For arrays, maps, sets, typed arrays and plain objects. Parts that were one object are one in the copy too. */
export function structuredClone(original: unknown): unknown {
  const copies = new Map<unknown, object>();
  function copyOf(value: unknown): unknown {
    if (typeof value !== "object" || value === null) return value;
    const known = copies.get(value);
    if (known) return known;
    const copy = startOf(value);
    copies.set(value, copy);
    if (copy instanceof Map)
      for (const [key, item] of value as Map<unknown, unknown>) copy.set(copyOf(key), copyOf(item));
    else if (copy instanceof Set) for (const item of value as Set<unknown>) copy.add(copyOf(item));
    else if (!ArrayBuffer.isView(copy))
      for (const [key, item] of Object.entries(value)) Reflect.set(copy, key, copyOf(item));
    return copy;
  }
  return copyOf(original);
}

function startOf(value: object): object {
  if (ArrayBuffer.isView(value)) return (value as Uint8Array).slice();
  if (value instanceof Map) return new Map();
  if (value instanceof Set) return new Set();
  return Array.isArray(value) ? [] : {};
}
