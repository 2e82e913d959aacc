// Finds the symbol that a name has for some object, the "viewer".
//
// The viewer searches the global objects, in the order in which they became global. Then it searches each of
// its groups, from the root and breadth-first. That is glibc's order, and under it an object that was opened
// earlier with RTLD_LOCAL makes no difference to how a later plugin binds.

import { Name } from "../format/symbols";
import { isKeptPart } from "../format/trimmed";
import { builtins } from "../model/builtins";
import { LinkedSymbol } from "../model/links";
import { Group, HOST_ORDER, Membership, objects, ownerOf, SharedObject, State } from "../model/object";
import { isLastResort } from "../model/prelinked";
import { libraryOf } from "../model/rests";

/**
 * Up to this many steps, walking a bucket's ring is cheaper than working out whether the scope is smaller.
 */
const SHORT_WALK = 8;
/** Ends a cycle of filters. */
const DEEPEST_FILTER = 8;

// An object's position in a viewer's search is a stage, in the high half of a u64, and a rank within that
// stage. Stage 0 is the global objects, and the viewer's groups are the stages from 1 on.
const STAGE: u64 = 1 << 32;
/** A viewer sees itself even if it sees no group. */
const ITSELF: u64 = STAGE << 30;
const LATER_GLOBALS: u64 = ITSELF + STAGE;
const UNSEEN: u64 = u64.MAX_VALUE;

/** Which objects a lookup covers. */
export enum Reach {
  Scope,
  /** For a handle from `dlopen(NULL)`. */
  Globals,
  /**
   * For RTLD_SELF and RTLD_NEXT. A local viewer continues through its groups, and then through the global
   * objects that were loaded after it.
   */
  FromSelf,
  AfterSelf,
}

export class Resolver {
  /** The trimmed libraries that the latest lookup passed over, and whose rests may define its name. */
  incomplete: SharedObject[] = [];
  /** The latest order that the latest viewer can see. */
  private horizon: u32 = u32.MAX_VALUE;
  /** The groups of the latest viewer, kept because an object's imports are looked up one after another. */
  private viewer: SharedObject | null = null;
  private memberships: Membership[] = [];

  /** `task` is the load whose unfinished objects may be seen, if any. */
  constructor(
    private task: i32,
    private reach: Reach = Reach.Scope,
  ) {}

  /** The first symbol of a name in the viewer's search, or null. The caller must check it with `isPending`. */
  resolve(asker: SharedObject, name: Name): LinkedSymbol | null {
    // A rest binds as it would have had it come with its library, so a later plugin cannot give it another `malloc`.
    const viewer = libraryOf(asker);
    this.horizon = asker.library ? viewer.scope.horizon : u32.MAX_VALUE;
    this.incomplete.length = 0;
    if (viewer != this.viewer) this.memberships = viewer.scope.memberships.values();
    this.viewer = viewer;
    let from: u64 = 0;
    if (this.reach >= Reach.FromSelf)
      from = this.positionOf(viewer, viewer) + <u64>(this.reach == Reach.AfterSelf);
    while (true) {
      const symbol = this.throughRests(viewer, null, name, from, this.firstVisible(viewer, name, from));
      if (!symbol) return null;
      const chosen = this.throughFilter(symbol);
      if (chosen) return chosen;
      from = this.positionOf(viewer, ownerOf(symbol)) + 1;
    }
  }

  /** As `resolve`, but it searches one group alone. */
  resolveIn(group: Group, name: Name, rootOnly: bool): LinkedSymbol | null {
    const root = group.root;
    this.incomplete.length = 0;
    let rank = 0;
    while (true) {
      let symbol = rootOnly ? root.find(name) : this.firstMember(group, name, rank);
      if (!rootOnly) symbol = this.throughRests(root, group, name, rank, symbol);
      else if (!symbol && isKeptPart(root.image)) symbol = this.inRest(root, name);
      if (!symbol) return null;
      const chosen = this.throughFilter(symbol);
      if (chosen || rootOnly) return chosen;
      rank = group.members.get(ownerOf(symbol).id)!.rank + 1;
    }
  }

  /**
   * Whether a lookup has stopped at a filter whose filtees are not loaded. The symbol is then the filter's own,
   * and nothing may bind to it: load the filtees, and look the name up again.
   */
  isPending(symbol: LinkedSymbol): bool {
    const filter = ownerOf(symbol);
    if (!filter.image.filtees.length) return false;
    const filtees = filter.scope.filtees;
    if (!filtees) return true;
    for (let i = 0; i < filtees.length; i++) if (this.isAnothers(filtees[i])) return true;
    return false;
  }

  /**
   * Lets the rest of each trimmed library that comes before `found`, the first other symbol from a position on,
   * define the name instead. The search is that of `group` if there is one, and otherwise the viewer's.
   */
  private throughRests(
    viewer: SharedObject,
    group: Group | null,
    name: Name,
    from: u64,
    found: LinkedSymbol | null,
  ): LinkedSymbol | null {
    // The trimmed libraries have no name in common.
    if (!viewer.list.trimmed.size || (found && ownerOf(found).image.trimming)) return found;
    const limit = found ? this.placeOf(viewer, group, ownerOf(found)) : UNSEEN;
    const libraries = viewer.list.trimmed.values();
    for (let i = 0; i < libraries.length; i++) {
      const place = this.placeOf(viewer, group, libraries[i]);
      const symbol = place >= from && place < limit ? this.inRest(libraries[i], name) : null;
      if (!symbol) continue;
      this.incomplete.length = 0;
      return symbol;
    }
    return found;
  }

  private placeOf(viewer: SharedObject, group: Group | null, object: SharedObject): u64 {
    if (!group) return object.hasFile ? this.positionOf(viewer, object) : HOST_ORDER;
    const member = group.members.get(object.id);
    return member && this.exists(object) ? member.rank : UNSEEN;
  }

  private inRest(library: SharedObject, name: Name): LinkedSymbol | null {
    const rest = library.rest;
    if (rest && !this.isAnothers(rest)) return rest.find(name);
    if (name.startsWith(library.image.trimming!.prefix)) this.incomplete.push(library);
    return null;
  }

  /** Whether an object belongs to another load that has not finished linking it. */
  private isAnothers(object: SharedObject): bool {
    return object.state == State.Linking && object.lifetime.task != this.task;
  }

  private exists(object: SharedObject): bool {
    return object.state <= State.Ready && !this.isAnothers(object);
  }

  private mayBind(viewer: SharedObject, object: SharedObject): bool {
    if (viewer == object) return true;
    if (object.lifetime.replacer && object.lifetime.replacer == viewer.lifetime.task) return false;
    // Objects that are unloaded together may call each other from their destructors.
    return this.exists(object) || (object.state == State.Finalising && viewer.state >= State.Finalising);
  }

  private positionOf(viewer: SharedObject, object: SharedObject): u64 {
    if (this.reach == Reach.Globals)
      return object.global && this.exists(object) ? object.scope.globalOrder : UNSEEN;
    if (!this.mayBind(viewer, object) || object.scope.loadOrder > this.horizon) return UNSEEN;
    const scope = viewer.scope;
    const isGlobal = scope.seesWorld && object.global && object.scope.globalOrder <= this.horizon;
    const isLast = this.reach == Reach.Scope && isLastResort(viewer, object);
    if (isGlobal && !isLast && (this.reach == Reach.Scope || viewer.global)) return object.scope.globalOrder;
    for (let i = 0; scope.seesGroups && i < this.memberships.length; i++) {
      const group = this.memberships[i].group;
      const member = group.members.get(object.id);
      if (member) return STAGE * (i + 1) + member.rank;
      if (group.parent == object.id) return STAGE * (i + 1) + group.lastRank;
    }
    if (object == viewer) return ITSELF;
    return isGlobal && (isLast || object.scope.loadOrder > scope.loadOrder)
      ? LATER_GLOBALS + object.scope.globalOrder
      : UNSEEN;
  }

  /** The host's functions are on no list's index. They come second, after the program. */
  private firstVisible(viewer: SharedObject, name: Name, from: u64): LinkedSymbol | null {
    const symbol = this.firstOnList(viewer, name, from);
    if (from > HOST_ORDER || !(viewer.scope.seesWorld || this.reach == Reach.Globals)) return symbol;
    if (symbol && ownerOf(symbol).isProgram) return symbol;
    const hosted = builtins().host.find(name);
    return hosted ? hosted : symbol;
  }

  /** Walks the symbols of the name or the objects in scope, whichever are fewer. */
  private firstOnList(viewer: SharedObject, name: Name, from: u64): LinkedSymbol | null {
    const first = viewer.list.index.ring(name);
    if (!first) return null;
    let best: LinkedSymbol | null = null;
    let bestPosition = UNSEEN;
    let symbol: LinkedSymbol = first;
    for (let steps = 1, budget = SHORT_WALK; steps <= budget; steps++) {
      const owner = ownerOf(symbol);
      // The ring is in load order, and no object's position is less than its load order.
      if (<u64>owner.scope.loadOrder > bestPosition) return best;
      const position = symbol.definition.equals(name) ? this.positionOf(viewer, owner) : UNSEEN;
      if (position >= from && position < bestPosition) {
        best = symbol;
        bestPosition = position;
      }
      symbol = symbol.next;
      if (symbol == first) return best;
      if (steps == SHORT_WALK) budget = this.scopeSize(viewer);
    }
    return this.firstInScope(viewer, name, from);
  }

  private scopeSize(viewer: SharedObject): i32 {
    let size = viewer.list.globals.size;
    for (let i = 0; i < this.memberships.length; i++) size += this.memberships[i].group.members.size;
    return size;
  }

  private firstInScope(viewer: SharedObject, name: Name, from: u64): LinkedSymbol | null {
    const scope = viewer.list.globals.values();
    scope.push(viewer);
    for (let i = 0; i < this.memberships.length; i++) {
      const group = this.memberships[i].group;
      const members = group.members.values();
      for (let j = 0; j < members.length; j++) scope.push(members[j].object);
      const parent = objects.get(group.parent);
      if (parent && parent.list == viewer.list) scope.push(parent);
    }
    let best: LinkedSymbol | null = null;
    let bestPosition = UNSEEN;
    for (let i = 0; i < scope.length; i++) {
      const symbol = scope[i].find(name);
      const position = symbol ? this.positionOf(viewer, scope[i]) : UNSEEN;
      if (position < from || position >= bestPosition) continue;
      best = symbol;
      bestPosition = position;
    }
    return best;
  }

  private firstMember(group: Group, name: Name, rank: i32): LinkedSymbol | null {
    const own = rank == 0 ? group.root.find(name) : null;
    const first = group.root.list.index.ring(name);
    if (own || !first) return own;
    let best: LinkedSymbol | null = null;
    let bestRank = i32.MAX_VALUE;
    let symbol: LinkedSymbol = first;
    for (let budget = group.members.size + SHORT_WALK; budget; budget--) {
      const member = symbol.definition.equals(name) ? group.members.get(ownerOf(symbol).id) : null;
      if (member && member.rank >= rank && member.rank < bestRank && this.exists(member.object)) {
        best = symbol;
        bestRank = member.rank;
      }
      symbol = symbol.next;
      if (symbol == first) return best;
    }
    const members = group.members.values();
    for (let i = 0; i < members.length; i++) {
      const found = members[i].rank >= rank ? members[i].object.find(name) : null;
      if (found && this.exists(members[i].object)) return found;
    }
    return null;
  }

  /** A filter's symbol stands for that of the first filtee that has one. */
  private throughFilter(symbol: LinkedSymbol, depth: i32 = 0): LinkedSymbol | null {
    const filter = ownerOf(symbol);
    if (!filter.image.filtees.length || this.isPending(symbol)) return symbol;
    const filtees = filter.scope.filtees!;
    for (let i = 0; depth < DEEPEST_FILTER && i < filtees.length; i++) {
      const found = filtees[i].find(symbol.definition);
      const chosen = found ? this.throughFilter(found, depth + 1) : null;
      if (chosen) return chosen;
    }
    return filter.image.auxiliary ? symbol : null;
  }
}
