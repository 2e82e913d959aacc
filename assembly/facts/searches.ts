// An object is known by the key of each search that led to it. A key spells out a search path, which differs from
// one machine to the next. So the facts say whose search path it was, and the new process spells that out afresh.

import { GUEST_KEY } from "../../abi/protocol";
import { config } from "../model/config";
import { SharedObject } from "../model/object";
import { keyOf } from "../search/finder";
import { withGuestPlaces } from "../search/guest-places";
import { searchPath } from "../search/places";
import { withThreadedBuild } from "../search/threaded";
import { Directory } from "../support/collections";
import { isPath } from "../support/paths";
import { SearchFacts } from "./records";

export function keyOfSearch(requester: SharedObject, name: string, byGuest: bool): string {
  const places = withThreadedBuild(searchPath(requester), name);
  return keyOf(name, byGuest && config.guestFiles ? withGuestPlaces(places, requester, name) : places);
}

/** Where the search path starts in the key of a search, or -1 for any other name of an object. */
export function startOfPlaces(key: string): i32 {
  const at = <i32>min<u32>(key.indexOf("\n"), key.indexOf(GUEST_KEY));
  return at > 0 && !isPath(key.substring(0, at)) ? at : -1;
}

/** Finds an object that has a given search path. */
export class Requesters {
  private byPlaces: Directory<SearchFacts> = new Directory<SearchFacts>();

  add(object: SharedObject, requester: i32): void {
    for (let byGuest: u32 = 0; byGuest < 2; byGuest++) {
      const places = keyOfSearch(object, "", byGuest != 0);
      if (!this.byPlaces.has(places)) this.byPlaces.set(places, { name: "", requester, byGuest });
    }
  }

  /** Null if no object has that search path any more. */
  describe(key: string): SearchFacts | null {
    const at = startOfPlaces(key);
    const known = this.byPlaces.get(key.substring(at));
    if (!known) return null;
    return { name: key.substring(0, at), requester: known.requester, byGuest: known.byGuest };
  }
}
