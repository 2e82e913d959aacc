// A prelinked object and its dependencies are global, so that a later plugin can bind to them. But prelinking must not
// change what a plugin that has a definition of its own binds to. So others search these objects last.

import { Group, SharedObject } from "./object";

/** The id of the prelinked object's group, or 0. */
let groupId: i32 = 0;

export function setPrelinked(group: Group): void {
  groupId = group.id;
  // A load asks more than once for the objects that it creates. Those that were there before it keep their places.
  const members = group.members.values();
  for (let i = 0; i < members.length; i++) {
    const scope = members[i].object.scope;
    if (scope.loadOrder >= group.root.scope.loadOrder) scope.globalRequests = 1;
  }
}

/** Whether this is the prelinked object's group, and no RTLD_GLOBAL has put it first since. */
export function isSearchedLast(group: Group): bool {
  return group.id == groupId && group.root.scope.globalRequests == 1;
}

/** Whether the process has a prelinked object, which this one did not come with. */
export function followsPrelinked(object: SharedObject): bool {
  return groupId != 0 && !object.scope.memberships.has(groupId);
}

/** Whether the viewer searches a global object after its own groups. A second RTLD_GLOBAL ends that. */
export function isLastResort(viewer: SharedObject, object: SharedObject): bool {
  return (
    followsPrelinked(viewer) &&
    object.hasFile &&
    !followsPrelinked(object) &&
    object.scope.globalRequests == 1
  );
}
