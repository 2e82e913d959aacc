import { isKeptPart } from "../../format/trimmed";
import { SharedObject } from "../../model/object";
import { Outcome } from "../../search/outcome";
import { Author } from "../../search/search";
import { isKnownToBuild } from "../../symbols/binder";
import { Load, Then } from "../tasks/load";

/** Asks for the files that a later load will ask for, and loads none of them. */
export function fetchAhead(load: Load): Then {
  const requester = load.caller;
  const name = load.wanted[0].name;
  if (name !== null) {
    const root = fetchNeeded(load, requester, name, Author.Host);
    if (root && (root.image.trimming !== null || !isKnownToBuild(root))) {
      fetchRests(load, load.list.trimmed.values());
      fetchRests(load, load.finder.found.values());
    }
  } else {
    const deferred = requester.scope.deferred;
    for (let i = 0; i < deferred.length; i++) fetchNeeded(load, requester, deferred[i].name, Author.Guest);
    fetchFiltees(load, requester);
  }
  const found = load.finder.found.values();
  for (let i = 0; i < found.length; i++) {
    const needed = found[i].image.needed;
    for (let j = 0; j < needed.length; j++)
      if (!needed[j].symbols) fetchNeeded(load, found[i], needed[j].name, Author.Guest);
    fetchFiltees(load, found[i]);
  }
  return load.finder.hasRequest ? Then.Again : Then.Next;
}

function fetchNeeded(load: Load, requester: SharedObject, name: string, author: Author): SharedObject | null {
  return required(
    load,
    load.finder.find(requester, name, author, author == Author.Guest ? requester.path : null),
  );
}

/** Only binding can tell which rests a load will want, so a prefetch gets them all. */
function fetchRests(load: Load, objects: SharedObject[]): void {
  for (let i = 0; i < objects.length; i++)
    if (isKeptPart(objects[i].image) && !objects[i].rest) required(load, load.finder.findRest(objects[i]));
}

function required(load: Load, outcome: Outcome): SharedObject | null {
  const failure = outcome.failure;
  if (failure) load.abort(failure);
  return outcome.object;
}

/** A filtee that is missing is no error. */
function fetchFiltees(load: Load, filter: SharedObject): void {
  const names = filter.image.filtees;
  for (let i = 0; i < names.length; i++) load.finder.find(filter, names[i], Author.Guest, filter.path);
}
