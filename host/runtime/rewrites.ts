// The rewrites that the host makes to an object's code, after the core's edits and before the engine compiles it.

import { isMetered, type Settings } from "../api/settings.js";
import { DlError, messageOf } from "../support/errors.js";
import { part } from "../support/parts.js";
import type { Maybe } from "../support/steps.js";
import type { Edited } from "../wasm/editor.js";
import type { OffsetMap } from "../wasm/offsets.js";

type Bytes = Uint8Array<ArrayBuffer>;

/** What decides which rewrites a process needs. */
export interface Demand {
  settings: Settings;
  /** Some stack of the process does not end at address 0, where an overflow would trap by itself. */
  exposedStack: boolean;
}

/**
 * Gives null to leave a module as it is. The result must depend on the bytes alone, because linkers share
 * compiled modules. To pass the new code a value, export a global, and set that once there is an instance.
 * `file` is the object as it was read, which still has the names of its imports and exports.
 */
type Rewrite = (bytes: Bytes, file: Uint8Array) => Edited | null;

interface Listed {
  /** What messages call it. */
  feature: string;
  isWanted(demand: Demand): boolean;
  /** A dynamic import, so that a page which does not want the rewrite does not fetch it. */
  load(): Promise<{ rewrite: Rewrite }>;
}

/** Each rewrite gets the result of the one before it. */
const REWRITES: Listed[] = [
  {
    feature: "stack checks",
    isWanted: ({ exposedStack }) => exposedStack,
    load: () => import("./rewrites/stack-guard.js"),
  },
  {
    feature: "heap checks",
    isWanted: ({ settings }) => settings.checkHeap,
    load: () => import("./rewrites/heap/rewrite.js"),
  },
  {
    feature: "checks of fuel and time",
    isWanted: ({ settings }) => isMetered(settings),
    load: () => import("./rewrites/fuel.js"),
  },
];

const loaded = new Map<Listed, Rewrite>();

const wantedBy = (demand: Demand) => REWRITES.filter((each) => each.isWanted(demand));

/** Imports the rewrites that a process wants. Gives a promise only if one of them is not here yet. */
export function loadRewrites(demand: Demand): Maybe<unknown> {
  const missing = wantedBy(demand).filter((each) => !loaded.has(each));
  const load = async (each: Listed) => loaded.set(each, (await part(each.feature, each.load())).rewrite);
  return missing.length > 0 ? Promise.all(missing.map(load)) : null;
}

/**
 * Imports the rewrites that a new thread may need in a load that cannot wait. Other processes learn of an
 * exposed stack from their program, whose load can wait. A restored process never loads its program again.
 */
export function prepareRewrites(settings: Settings): Maybe<unknown> {
  const exposedStack = settings.threads || !!(settings.restorable && settings.program);
  return loadRewrites({ settings, exposedStack });
}

/** Two processes with the same key get the same result from `applyRewrites`. */
export function keyOfRewrites(demand: Demand): string {
  return `${wantedBy(demand).map(({ feature }) => feature)}`;
}

/** `offsets` has a map for each rewrite that changed the module. */
export function applyRewrites(
  demand: Demand,
  original: Bytes,
  file: Uint8Array = original,
): { bytes: Bytes; offsets: OffsetMap[] } {
  const result = { bytes: original, offsets: [] as OffsetMap[] };
  for (const listed of wantedBy(demand)) {
    try {
      const edited = (loaded.get(listed) as Rewrite)(result.bytes, file);
      if (!edited) continue;
      result.bytes = edited.bytes;
      result.offsets.push(edited.offsets);
    } catch (cause) {
      // An invalid module is passed on, since the engine's refusal says better what is wrong with it.
      if (!WebAssembly.validate(original)) return { bytes: original, offsets: [] };
      throw new DlError("UNSUPPORTED", `it cannot be given ${listed.feature}: ${messageOf(cause)}`, {
        cause,
      });
    }
  }
  return result;
}
