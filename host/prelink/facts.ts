// Brings the facts of the build's link up to date, for the linker that takes over.

import { PAGE_SIZE } from "../../abi/protocol.js";
import type { ProcessFacts } from "../core/protocol.js";
import { BUILT_IN_OBJECTS } from "../images/facts.js";
import type { Platform } from "../platform/platform.js";
import { MOST_RETIRED } from "./functions.js";
import type { Heritage } from "./plan.js";
import type { Process } from "./process.js";

type Span = ProcessFacts["memory"]["free"][number];

/** Gives each object the path that `dlopen` would have given it here, in place of the build's made-up one. */
export function relocated({ facts, objects }: Heritage, platform: Platform): ProcessFacts {
  const own = facts.objects.slice(BUILT_IN_OBJECTS).map((object, index) => {
    const { name, url, isLibrary } = objects[index];
    const { source } = object;
    const path = isLibrary
      ? platform.locate(platform.defaultDirectory, name)
      : platform.locate("", platform.fromUrl(new URL(url)));
    // A bundler renames a file, but a later plugin lists it among its dependencies by the name that it had.
    const names = [...new Set([path, name, ...source.names.filter((each) => each !== source.path)])];
    return { ...object, source: { ...source, path, realPath: path, names } };
  });
  return { ...facts, objects: [...facts.objects.slice(0, BUILT_IN_OBJECTS), ...own] };
}

/** The player's callbacks and blocks become the linker's, as if it had made them. */
export function withPlayersChanges(facts: ProcessFacts, player: Process): ProcessFacts {
  return { ...facts, table: tableOf(facts.table, player), memory: memoryOf(facts.memory, player) };
}

function tableOf(built: ProcessFacts["table"], { table, callbacks }: Process): ProcessFacts["table"] {
  const added = Array.from({ length: table.length - built.size }, (_, index) => built.size + index);
  const dead = added.filter((slot) => !callbacks.has(slot));
  const retired = dead.splice(-MOST_RETIRED);
  return {
    ...built,
    size: table.length,
    free: merged([...built.free, ...dead.map((start) => ({ start, size: 1 }))]),
    callbacks: [
      ...[...callbacks].map(([slot, { prototype }]) => ({ slot, type: prototype.type, isDisposed: false })),
      // A call through such a slot traps whatever its type.
      ...retired.map((slot) => ({ slot, type: ">", isDisposed: true })),
    ],
  };
}

function memoryOf(built: ProcessFacts["memory"], { arena }: Process): ProcessFacts["memory"] {
  const lent = [...arena.sizes].map(([start, size]) => ({ start, size })).sort((a, b) => a.start - b.start);
  const [foreign, free] = [[...built.foreign], [...built.free]];
  let { ownPages, ownEnd } = built;
  let block = 0;
  for (const [start, end] of arena.chunks) {
    if (start > ownEnd) foreign.push({ start: ownEnd, size: start - ownEnd });
    ownPages += (end - start) / PAGE_SIZE;
    ownEnd = end;
    let at = start;
    for (; lent[block]?.start < end; block++) {
      free.push({ start: at, size: lent[block].start - at });
      at = lent[block].start + lent[block].size;
    }
    free.push({ start: at, size: end - at });
  }
  return { ...built, ownPages, ownEnd, foreign, free: merged(free), lent: [...built.lent, ...lent] };
}

/** Joins the spans that touch, and drops the empty ones. They must be in order. */
function merged(spans: Span[]): Span[] {
  const all: Span[] = [];
  for (const { start, size } of spans) {
    const last = all.at(-1);
    if (last && last.start + last.size === start) last.size += size;
    else if (size > 0) all.push({ start, size });
  }
  return all;
}
