import { Definition, Name } from "../format/symbols";
import { builtins } from "../model/builtins";
import { Group, HOST_ORDER, objects, ownerOf, SharedObject, State } from "../model/object";

/**
 * Up to this many steps, walking a bucket's ring is cheaper than working out whether the scope is smaller.
 */
const SHORT_WALK = 8;

/** Finds the definition that a name has for some object. */
export class Resolver {
  /**
   * Set when a lookup returned null because it reached a filter whose filtees are not loaded. It is a field
   * because returning a second result would cost an allocation for every symbol.
   */
  waitingFilter: SharedObject | null = null;
  /** Look only at global objects, as a handle from dlopen(NULL) does. */
  globalsOnly: bool = false;
  private lastViewer: SharedObject | null = null;
  private lastSeen: SharedObject | null = null;

  /** `task` is the load whose unfinished objects may be seen, if any. */
  constructor(private task: i32) {}

  /** The first definition in load order, from `order` on, that is in the lookup scope of `viewer`. */
  resolve(viewer: SharedObject, name: Name, order: u32 = 0): Definition | null {
    this.waitingFilter = null;
    while (true) {
      const definition = this.firstVisible(viewer, name, order);
      if (!definition) return null;
      const chosen = this.throughFilter(definition);
      if (chosen || this.waitingFilter) return chosen;
      order = ownerOf(definition).scope.loadOrder + 1;
    }
  }

  /** The first definition in a group's own order: its root, then breadth-first. */
  resolveIn(group: Group, name: Name, rootOnly: bool): Definition | null {
    this.waitingFilter = null;
    let rank = 0;
    while (true) {
      const definition = rootOnly ? group.root.image.find(name) : this.firstMember(group, name, rank);
      if (!definition) return null;
      const chosen = this.throughFilter(definition);
      if (chosen || this.waitingFilter || rootOnly) return chosen;
      rank = group.members.get(ownerOf(definition).id)!.rank + 1;
    }
  }

  private exists(object: SharedObject): bool {
    return object.state == State.Linking ? object.lifetime.task == this.task : object.state <= State.Ready;
  }

  private sees(viewer: SharedObject, object: SharedObject): bool {
    if (object.lifetime.replacer && object.lifetime.replacer == viewer.lifetime.task) return false;
    if (this.globalsOnly) return object.global && this.exists(object);
    if (viewer == object) return true;
    // Objects that are unloaded together may call each other from their destructors.
    if (!this.exists(object) && !(object.state == State.Finalising && viewer.state >= State.Finalising))
      return false;
    if (viewer.scope.seesWorld && object.global) return true;
    // Most of an object's imports come from the same few objects.
    if (viewer == this.lastViewer && object == this.lastSeen) return true;
    if (!viewer.scope.seesGroups || !sharesGroup(viewer, object)) return false;
    this.lastViewer = viewer;
    this.lastSeen = object;
    return true;
  }

  private firstVisible(viewer: SharedObject, name: Name, order: u32): Definition | null {
    const definition = this.firstOnList(viewer, name, order);
    if (order > HOST_ORDER || !(viewer.scope.seesWorld || this.globalsOnly)) return definition;
    if (definition && ownerOf(definition).isProgram) return definition;
    const hosted = builtins().host.image.find(name);
    return hosted ? hosted : definition;
  }

  /** Walks the definitions of the name or the objects in scope, whichever are fewer. */
  private firstOnList(viewer: SharedObject, name: Name, order: u32): Definition | null {
    const first = viewer.list.index.ring(name);
    if (!first) return null;
    let budget = SHORT_WALK;
    let definition: Definition = first;
    for (let steps = 1; steps <= budget; steps++) {
      if (definition.equals(name)) {
        const owner = ownerOf(definition);
        if (owner.scope.loadOrder >= order && this.sees(viewer, owner)) return definition;
      }
      definition = definition.next;
      if (definition == first) return null;
      if (steps == SHORT_WALK) budget = scopeSize(viewer);
    }
    return this.firstInScope(viewer, name, order);
  }

  private firstInScope(viewer: SharedObject, name: Name, order: u32): Definition | null {
    const scope = viewer.list.globals.values();
    scope.push(viewer);
    const memberships = viewer.scope.memberships.values();
    for (let i = 0; i < memberships.length; i++) {
      const members = memberships[i].group.members.values();
      for (let j = 0; j < members.length; j++) scope.push(members[j].object);
      const parent = objects.get(memberships[i].group.parent);
      if (parent && parent.list == viewer.list) scope.push(parent);
    }
    let best: Definition | null = null;
    for (let i = 0; i < scope.length; i++) {
      const object = scope[i];
      if (object.scope.loadOrder < order || (best && object.scope.loadOrder >= ownerOf(best).scope.loadOrder))
        continue;
      const definition = object.image.find(name);
      if (definition && this.sees(viewer, object)) best = definition;
    }
    return best;
  }

  private firstMember(group: Group, name: Name, rank: i32): Definition | null {
    const own = rank == 0 ? group.root.image.find(name) : null;
    const first = group.root.list.index.ring(name);
    if (own || !first) return own;
    let best: Definition | null = null;
    let bestRank = i32.MAX_VALUE;
    let definition: Definition = first;
    for (let budget = group.members.size + SHORT_WALK; budget; budget--) {
      const member = definition.equals(name) ? group.members.get(ownerOf(definition).id) : null;
      if (member && member.rank >= rank && member.rank < bestRank && this.exists(member.object)) {
        best = definition;
        bestRank = member.rank;
      }
      definition = definition.next;
      if (definition == first) return best;
    }
    const members = group.members.values();
    for (let i = 0; i < members.length; i++) {
      const found = members[i].rank >= rank ? members[i].object.image.find(name) : null;
      if (found && this.exists(members[i].object)) return found;
    }
    return null;
  }

  /**
   * A filter's definition stands for that of the first filtee that has one. `depth` ends a cycle of filters.
   */
  private throughFilter(definition: Definition, depth: i32 = 0): Definition | null {
    const filter = ownerOf(definition);
    if (!filter.image.filtees.length) return definition;
    const filtees = filter.scope.filtees;
    if (!filtees) return this.waitFor(filter);
    if (this.waitingFilter) return null;
    const own = filter.image.auxiliary ? definition : null;
    if (depth >= SHORT_WALK) return own;
    for (let i = 0; i < filtees.length; i++) {
      const filtee = filtees[i];
      if (filtee.state == State.Linking && filtee.lifetime.task != this.task) return this.waitFor(filter);
      const found = filtee.image.find(definition);
      const chosen = found ? this.throughFilter(found, depth + 1) : null;
      if (chosen || this.waitingFilter) return chosen;
    }
    return own;
  }

  private waitFor(filter: SharedObject): Definition | null {
    this.waitingFilter = filter;
    return null;
  }
}

function sharesGroup(viewer: SharedObject, object: SharedObject): bool {
  const memberships = viewer.scope.memberships.values();
  for (let i = 0; i < memberships.length; i++) {
    const group = memberships[i].group;
    if (group.parent == object.id || group.members.has(object.id)) return true;
  }
  return false;
}

function scopeSize(viewer: SharedObject): i32 {
  let size = viewer.list.globals.size;
  const memberships = viewer.scope.memberships.values();
  for (let i = 0; i < memberships.length; i++) size += memberships[i].group.members.size;
  return size;
}
