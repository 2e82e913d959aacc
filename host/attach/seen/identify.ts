// A start may make several instances, and in a browser those of other code are seen too. The application's is
// the one that its object leads to.

import type { Running } from "./running.js";

const DEEPEST = 5;
const MOST_VALUES = 200_000;

/** No getter is run, since Emscripten has some that abort the application. */
const ownValue = (object: object, key: string): unknown =>
  Object.getOwnPropertyDescriptor(object, key)?.value;

function valuesIn(object: object): unknown[] {
  if (ArrayBuffer.isView(object)) return [object.buffer];
  try {
    return Object.getOwnPropertyNames(object).map((key) => ownValue(object, key));
  } catch {
    // It is a proxy that has been revoked, or another origin's window.
    return [];
  }
}

/** The objects nearest to `app` that hold a part of some candidate: its memory, its exports or one of those. */
function holdersIn(app: unknown, candidates: Running[]): Map<object, Running> {
  const parts = new Map<unknown, Running>();
  for (const each of candidates)
    for (const part of [
      each.instance,
      each.exports,
      each.memory,
      each.memory?.buffer,
      ...Object.values(each.exports),
    ])
      parts.set(part, each);
  const holders = new Map<object, Running>();
  const visited = new Set<unknown>([globalThis]);
  let level: object[] = [[app]];
  for (let depth = 0, budget = MOST_VALUES; depth <= DEEPEST && holders.size === 0; depth++) {
    const next: object[] = [];
    for (const object of level)
      for (const value of budget > 0 ? valuesIn(object) : []) {
        budget--;
        const owner = parts.get(ArrayBuffer.isView(value) ? value.buffer : value);
        if (owner) holders.set(object, owner);
        else if (typeof value === "object" && value && !visited.has(value)) next.push(value);
        visited.add(value);
      }
    level = next;
  }
  return holders;
}

export function heldBy(app: unknown, candidates: Running[]): Running | undefined {
  const [first, ...others] = new Set(holdersIn(app, candidates).values());
  return others.length > 0 ? undefined : first;
}

/** Gives a function that reads an array which Emscripten's `Module` has, if `app` leads to that object. */
export function exposedBy(app: unknown, running: Running): (name: string) => unknown[] | undefined {
  let holders: object[] | undefined;
  return (name) => {
    holders ??= [...holdersIn(app, [running]).keys()];
    return holders.map((each) => ownValue(each, name)).find(Array.isArray);
  };
}
