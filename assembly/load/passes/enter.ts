// Puts the objects that a load has found on their list and into groups.

import { RTLD_GLOBAL, RTLD_GROUP, RTLD_NOW, RTLD_WORLD } from "../../../abi/constants";
import { isRest } from "../../format/trimmed";
import { admit, dissolve, endMemberships, newGroup, regroup } from "../../model/group";
import { appendToList, queueAsGlobal } from "../../model/link-map";
import { Group, Membership, SharedObject, State } from "../../model/object";
import { Journal, When } from "../tasks/journal";
import { Load, Then } from "../tasks/load";

export function enter(load: Load): Then {
  for (let i = 0; i < load.roots.length; i++) load.journal.keep(load.roots[i]);
  enterObjects(load, load.closure);
  if (load.mode & RTLD_GLOBAL) {
    queueAsGlobal(load.closure);
    load.journal.makeGlobal(load.created.slice());
  }
  return Then.Next;
}

export function enterObjects(load: Load, closure: SharedObject[]): void {
  for (let i = 0; i < closure.length; i++) {
    const object = closure[i];
    if (object.state != State.Found) continue;
    object.state = State.Linking;
    object.lifetime.task = load.id;
    object.lifetime.thread = load.thread.id;
    const scope = object.scope;
    scope.bindsNow = (load.mode & RTLD_NOW) != 0;
    scope.seesWorld = (load.mode & RTLD_WORLD) != 0;
    scope.seesGroups = (load.mode & RTLD_GROUP) != 0;
    for (let j = 0; j < scope.dependencies.length; j++) object.hold(scope.dependencies[j]);
    appendToList(object);
    if (!isRest(object.image)) load.list.index.add(object.symbols);
    load.created.push(object);
  }
}

/** The first root, unless there is none or it is one of the linker's own objects. */
function rootFile(load: Load): SharedObject | null {
  return load.roots.length && load.roots[0].hasFile ? load.roots[0] : null;
}

export function formGroup(load: Load): Then {
  const root = rootFile(load);
  if (root) groupOf(load, root, load.closure);
  return Then.Next;
}

/** A deferred dependency joins every group that it would have been in had it not been deferred. */
export function joinCallersGroups(load: Load): Then {
  const memberships = load.caller.scope.memberships.values();
  if (!rootFile(load)) return Then.Next;
  for (let i = 0; i < memberships.length; i++) {
    load.journal.note(
      When.FailedAndFinalised,
      admit(memberships[i].group, load.closure),
      (added: Membership[]): void => {
        endMemberships(added);
        regroup(added);
      },
    );
  }
  return Then.Next;
}

/** The group that has an object as its root, made of `members` if there was none. */
export function groupOf(load: Load, root: SharedObject, members: SharedObject[]): Group {
  const known = root.scope.group;
  if (known) return known;
  const group = newGroup(root, members);
  load.journal.note(When.FailedAndFinalised, group, dissolveIfUnused);
  return group;
}

/**
 * Undoes `groupOf` after a failed load. A root that was already loaded stays loaded, and it keeps the new
 * group only if it needs one: for a handle that a constructor has opened meanwhile, or because it is in no other.
 */
function dissolveIfUnused(group: Group, _: Journal): void {
  const root = group.root;
  if (root.scope.group == group && !root.lifetime.opens && root.scope.memberships.size > 1) dissolve(group);
}
