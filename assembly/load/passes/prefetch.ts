import { SharedObject } from "../../model/object";
import { Author } from "../../search/search";
import { Load, Then } from "../tasks/load";

/** Asks for the files that a later load will ask for, and loads none of them. */
export function fetchAhead(load: Load): Then {
  const requester = load.caller;
  const name = load.wanted[0].name;
  if (name !== null) fetchNeeded(load, requester, name, Author.Host);
  else {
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

function fetchNeeded(load: Load, requester: SharedObject, name: string, author: Author): void {
  const failure = load.finder.find(
    requester,
    name,
    author,
    author == Author.Guest ? requester.path : null,
  ).failure;
  if (failure) load.abort(failure);
}

/** A filtee that is missing is no error. */
function fetchFiltees(load: Load, filter: SharedObject): void {
  const names = filter.image.filtees;
  for (let i = 0; i < names.length; i++) load.finder.find(filter, names[i], Author.Guest, filter.path);
}
