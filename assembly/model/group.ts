import { Registry } from "../support/collections";
import { Group, Membership, SharedObject, State } from "./object";

export function newGroup(root: SharedObject, members: SharedObject[]): Group {
  const group = new Group(root);
  root.scope.group = group;
  admit(group, members);
  return group;
}

/** Adds the objects that are not members yet, and returns the new memberships. */
export function admit(group: Group, newcomers: SharedObject[]): Membership[] {
  const added: Membership[] = [];
  for (let i = 0; i < newcomers.length; i++) {
    const object = newcomers[i];
    if (group.members.has(object.id)) continue;
    const membership = new Membership(group, object, group.lastRank++);
    group.members.set(object.id, membership);
    object.scope.memberships.set(group.id, membership);
    added.push(membership);
  }
  return added;
}

export function endMemberships(memberships: Membership[]): void {
  for (let i = 0; i < memberships.length; i++) {
    const membership = memberships[i];
    membership.group.members.delete(membership.object.id);
    membership.object.scope.memberships.delete(membership.group.id);
  }
}

/**
 * Gives a new group to each former member that is still loaded and in no group, so it sees its dependencies.
 */
export function regroup(former: Membership[]): void {
  for (let i = 0; i < former.length; i++) {
    const member = former[i].object;
    if (member.state < State.Failed && !member.scope.memberships.size) newGroup(member, closureOf([member]));
  }
}

/** Ends a group, and returns the memberships that it had. */
export function dissolve(group: Group): Membership[] {
  const members = group.members.values();
  endMemberships(members);
  group.root.scope.group = null;
  return members;
}

/** The roots and all their dependencies, breadth-first and without repeats. */
export function closureOf(roots: SharedObject[]): SharedObject[] {
  const walk = new Walk(roots);
  for (let i = 0; i < walk.reached.length; i++) walk.reach(walk.reached[i].scope.dependencies);
  return walk.reached;
}

/** The objects that a traversal has reached, in the order in which it first reached them. */
export class Walk {
  reached: SharedObject[] = [];
  private seen: Registry<SharedObject> = new Registry<SharedObject>();

  constructor(roots: SharedObject[]) {
    this.reach(roots);
  }

  has(object: SharedObject): bool {
    return this.seen.has(object.id);
  }

  reach(objects: SharedObject[]): void {
    for (let i = 0; i < objects.length; i++) {
      const object = objects[i];
      if (this.has(object)) continue;
      this.seen.set(object.id, object);
      this.reached.push(object);
    }
  }
}
