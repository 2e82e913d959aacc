// Rebuilds the link-map lists, the names that lead to objects, and the groups.

import { LM_ID_BASE, LM_ID_LDSO, LM_ID_NEWLM } from "../../abi/constants";
import { isKeptPart, isRest, isRestOf } from "../format/trimmed";
import { builtins } from "../model/builtins";
import { newGroup } from "../model/group";
import { addAlias, appendToList, baseList, lists, requestGlobal, resumeLists } from "../model/link-map";
import { Group, HOST_ORDER, LinkMap, newId, SharedObject, State } from "../model/object";
import { setPrelinked } from "../model/prelinked";
import { joinRest } from "../model/rests";
import { Directory } from "../support/collections";
import { isPath } from "../support/paths";
import { damaged, LARGEST_COUNT, Rebuilding } from "./rebuilding";
import { BUILT_IN_OBJECTS, GONE, NONE, ScopeFacts, SourceFacts } from "./records";
import { keyOfSearch } from "./searches";

/** Bounds the characters in the keys of searches. A search that has no key is repeated, with the same result. */
const MOST_KEY_CHARACTERS = 16 << 20;

export function rebuildLists(process: Rebuilding): bool {
  const facts = process.facts;
  const lastList = facts.lastList;
  if (lastList < LM_ID_LDSO || <u32>lastList > LARGEST_COUNT) return damaged("lists");
  resumeLists(lastList);
  for (let i = 0; i < facts.lists.length; i++) {
    const id = facts.lists[i].id;
    const isId = i ? id > LM_ID_LDSO && id != LM_ID_NEWLM && id <= lastList : id == LM_ID_BASE;
    if (!isId || lists.has(id)) return damaged("lists");
    lists.set(id, i ? new LinkMap(id) : baseList);
  }
  const all = process.objects;
  const hasProgram = all.length > BUILT_IN_OBJECTS && all[BUILT_IN_OBJECTS].isProgram;
  if (!hasProgram) enter(builtins().host, HOST_ORDER);
  enter(builtins().linker, HOST_ORDER);
  for (let i = BUILT_IN_OBJECTS; i < all.length; i++) {
    const object = all[i];
    const list = lists.get(facts.objects[i].list);
    const order = facts.objects[i].scope.loadOrder;
    if (!list || list.id == LM_ID_LDSO) return damaged("lists", object);
    const last = list.last;
    const isInOrder = object.isProgram
      ? i == BUILT_IN_OBJECTS && list == baseList && order == 0
      : order > HOST_ORDER && (!last || order > last.scope.loadOrder);
    if (!isInOrder) return damaged("lists", object);
    object.list = list;
    object.state = State.Linked;
    enter(object, order);
    if (!isRest(object.image)) list.index.add(object.symbols);
  }
  for (let i = 0; i < facts.lists.length; i++) {
    const list = lists.get(facts.lists[i].id)!;
    const order = facts.lists[i].lastOrder;
    if (!list.last || order < max(list.last!.scope.loadOrder, HOST_ORDER) || order > LARGEST_COUNT)
      return damaged("lists");
    list.lastOrder = order;
  }
  return true;
}

function enter(object: SharedObject, loadOrder: u32): void {
  appendToList(object);
  object.scope.loadOrder = loadOrder;
}

export function rebuildScopes(process: Rebuilding): bool {
  const groups = rebuildGroups(process);
  if (!groups) return damaged("groups");
  for (let i = BUILT_IN_OBJECTS; i < process.objects.length; i++) {
    const object = process.objects[i];
    const facts = process.facts.objects[i].scope;
    if (!orderGroups(object, facts.groups, groups)) return damaged("groups", object);
    if (!rebuildScope(process, object, facts)) return damaged("scope", object);
    if (facts.rest != NONE && !rejoin(object, process.objectAt(facts.rest))) return damaged("rest", object);
    // A rest follows its library, which has claimed it by now.
    if (isRest(object.image) && !object.library) return damaged("rest", object);
  }
  for (let i = 0; i < groups.length; i++) {
    if (!process.facts.groups[i].isPrelinked) continue;
    if (!areGlobal(groups[i])) return damaged("groups");
    setPrelinked(groups[i]);
  }
  return true;
}

function areGlobal(group: Group): bool {
  const members = group.members.values();
  for (let i = 0; i < members.length; i++) if (!members[i].object.global) return false;
  return true;
}

function rejoin(library: SharedObject, rest: SharedObject | null): bool {
  if (!rest || rest.library || rest.list != library.list) return false;
  if (!isKeptPart(library.image) || !isRestOf(rest.image, library.image)) return false;
  joinRest(library, rest);
  return true;
}

function rebuildGroups(process: Rebuilding): Group[] | null {
  const groups: Group[] = [];
  for (let i = 0; i < process.facts.groups.length; i++) {
    const facts = process.facts.groups[i];
    const members = process.objectsAt(facts.members, 0);
    if (!members || !members.length || members[0].scope.group) return null;
    const group = newGroup(members[0], members);
    const parent = process.objectAt(facts.parent);
    if (parent) group.parent = parent.id;
    else if (facts.parent == GONE) group.parent = newId();
    else if (facts.parent != NONE) return null;
    groups.push(group);
  }
  return groups;
}

function orderGroups(object: SharedObject, order: i32[], groups: Group[]): bool {
  const memberships = object.scope.memberships;
  for (let i = 0; i < order.length; i++) {
    const membership = <u32>order[i] < <u32>groups.length ? memberships.get(groups[order[i]].id) : null;
    if (!membership) return false;
    memberships.delete(membership.group.id);
    memberships.set(membership.group.id, membership);
  }
  return order.length == memberships.size;
}

/** An object holds all that its scope names, whatever the facts say that it holds. */
function rebuildScope(process: Rebuilding, object: SharedObject, facts: ScopeFacts): bool {
  const scope = object.scope;
  if (facts.isGlobal) {
    if (facts.globalOrder < scope.loadOrder || facts.globalOrder > object.list.lastOrder) return false;
    requestGlobal([object], 1);
  }
  scope.globalOrder = facts.globalOrder;
  scope.horizon = facts.horizon;
  scope.seesWorld = facts.seesWorld != 0;
  scope.seesGroups = facts.seesGroups != 0;
  scope.bindsNow = facts.bindsNow != 0;
  const dependencies = process.objectsAt(facts.dependencies);
  const filtees = process.objectsAt(facts.filtees, 0);
  if (!dependencies || !filtees || facts.deferred.length != scope.deferred.length) return false;
  if (filtees.length > object.image.filtees.length) return false;
  scope.dependencies = dependencies;
  if (facts.hasFiltees) scope.filtees = filtees;
  holdAll(object, dependencies);
  holdAll(object, filtees);
  for (let i = 0; i < scope.deferred.length; i++) {
    const deferred = scope.deferred[i];
    const loaded = process.objectAt(facts.deferred[i].object);
    deferred.name = facts.deferred[i].name;
    if (!loaded) continue;
    deferred.object = loaded;
    deferred.loads = 1;
    object.hold(loaded);
  }
  return true;
}

export function holdAll(object: SharedObject, others: SharedObject[]): void {
  for (let i = 0; i < others.length; i++) object.hold(others[i]);
}

/** Where two objects claim a name, the first keeps it. */
export function rebuildNames(process: Rebuilding): bool {
  let characters = 0;
  for (let i = BUILT_IN_OBJECTS; i < process.objects.length; i++) {
    const object = process.objects[i];
    const facts = process.facts.objects[i].source;
    // A search that reaches an object by any name expects to find it by its real path too.
    if (!facts.names.includes(object.realPath) || !claimName(object, object.realPath)) continue;
    for (let j = 0; j < facts.names.length; j++) claimName(object, facts.names[j]);
    for (let j = 0; j < facts.searches.length && characters < MOST_KEY_CHARACTERS; j++) {
      const search = facts.searches[j];
      const requester = process.objectAt(search.requester);
      if (!requester || isPath(search.name)) return damaged("names", object);
      const key = keyOfSearch(requester, search.name, search.byGuest != 0);
      characters += key.length;
      claimName(object, key);
    }
  }
  return true;
}

function claimName(object: SharedObject, name: string): bool {
  if (object.list.names.has(name)) return false;
  addAlias(object, name);
  return true;
}

export function rebuildSource(object: SharedObject, facts: SourceFacts): void {
  object.name = facts.name;
  object.isRestored = true;
  object.isProgram = facts.isProgram != 0;
  object.isFoundByGuest = facts.isFoundByGuest != 0;
  if (facts.guestPath != "") object.guestPath = facts.guestPath;
  if (!facts.isFromPack) return;
  const packed = new Directory<string>();
  for (let i = 0; i < facts.packed.length; i++) packed.set(facts.packed[i].name, facts.packed[i].path);
  object.packed = packed;
}
