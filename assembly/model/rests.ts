// A library that the build plugin has trimmed comes as two files. The kept part is an ordinary object. The rest
// joins it when a lookup wants a name that the kept part lacks, and the two are then one library:
//
//  - The rest has no memory, slots, heap or TLS block of its own. It fills the gaps in the library's.
//  - It is in no scope and no index. A lookup finds its names at the library's place in the search.
//  - It is not in the link map that guests and `dlinfo` see.
//  - Each part keeps the other loaded.

import { SharedObject } from "./object";

export function joinRest(library: SharedObject, rest: SharedObject): void {
  library.rest = rest;
  rest.library = library;
  rest.scope.dependencies = [library];
  library.hold(rest);
  rest.hold(library);
}

/** The object itself, unless it is a rest. */
export function libraryOf(object: SharedObject): SharedObject {
  const library = object.library;
  return library ? library : object;
}

/** Gives a rest its library's addresses. */
export function sharePlacement(rest: SharedObject): void {
  const from = rest.library!.placement;
  const to = rest.placement;
  to.memoryBase = from.memoryBase;
  to.tableBase = from.tableBase;
  to.ownsHeap = from.ownsHeap;
  to.foreignPagesAtLoad = from.foreignPagesAtLoad;
}
