import { RTLD_GLOBAL, RTLD_GROUP, RTLD_NOW, RTLD_WORLD } from "../../abi/constants";
import { Code, Step, Trace } from "../../abi/protocol";
import { publish } from "../inspect/publish";
import { config } from "../process/config";
import { LinkMap } from "../process/link-map";
import { objects, SharedObject, State } from "../process/object";
import { processTable, Slot } from "../process/table";
import { trace } from "../process/trace";
import { Finder, tooManyObjects } from "../search/finder";
import { append } from "../support/collections";
import { Failure, lastFailure } from "../support/failure";
import { hex, show } from "../support/text";
import { Binder, bind } from "../symbols/binder";
import { closureOf, Group, Membership, Walk } from "../symbols/group";
import { catchUp, instantiate, prepareInstances } from "../threads/catch-up";
import { reclaim } from "../threads/retire";
import { committed, share, Thread } from "../threads/thread";
import { combine, GatheringTask } from "./gather";
import { Initialiser } from "./initialise";
import { initialisationOrder } from "./order";
import { place, takeAddresses } from "./place";
import { Unload, withdraw } from "./unload";

enum Phase {
  Gather,
  Bind,
  Explain,
  Instantiate,
  Commit,
  Initialise,
  Undo,
}

/**
 * A load is a transaction: gather, bind, instantiate, commit, initialise. Until the commit, no
 * other task can see its new objects. A failure at any point goes through `abort`.
 * Subclasses say what is loaded and which groups it joins.
 */
export abstract class Load extends GatheringTask {
  protected roots: SharedObject[] = [];
  /** The roots and their dependencies, breadth-first. */
  protected closure: SharedObject[] = [];
  /** Those of the closure, and any filtees, that were not loaded before. */
  protected created: SharedObject[] = [];
  protected binder: Binder = new Binder(0);
  /** Filters whose filtees are to be loaded in the next pass. */
  protected filters: SharedObject[] = [];

  // What an abort must take back.
  private anchors: SharedObject[] = [];
  private groups: Group[] = [];
  private memberships: Membership[] = [];
  private votes: SharedObject[] = [];
  private filtersServed: SharedObject[] = [];
  protected slots: Slot[] = [];

  private phase: Phase = Phase.Gather;
  private rootsEntered: bool = false;
  private order: SharedObject[] = [];
  private initialiser: Initialiser | null = null;
  private cleanup: Unload | null = null;

  constructor(
    thread: Thread,
    protected list: LinkMap,
    protected mode: i32,
    /** What an error calls the load. */
    protected subject: string,
  ) {
    super(thread, new Finder(list, thread.id));
  }

  /** Fills `roots`, through `require`. It is called again after each round of fetches. */
  protected abstract findRoots(): void;
  /** Puts the closure into groups. */
  protected abstract join(): void;
  /** Gives the new objects their addresses. */
  protected allocate(): bool {
    for (let i = 0; i < this.created.length; i++) if (!place(this.created[i])) return false;
    return true;
  }
  protected onCommit(): void {}
  protected onSuccess(): void {}
  protected onFailure(): void {}

  advance(): Step {
    while (true) {
      if (this.phase == Phase.Undo) return this.undo();
      if (this.finder.hasRequest) return Step.Fetch;
      if (this.finder.outstanding) return Step.Await;
      const phase = this.phase;
      if (phase == Phase.Gather) {
        const obstacle = this.gather();
        if (obstacle) return obstacle.thread == this.thread.id ? Step.WaitForTask : Step.WaitForThread;
      } else if (phase == Phase.Bind) this.bind();
      else if (phase == Phase.Explain) this.explain();
      else if (phase == Phase.Instantiate) {
        if (this.instantiate()) return Step.Run;
      } else if (phase == Phase.Commit) this.commit();
      else {
        const step = this.initialiser!.advance();
        if (step == Step.Done) this.succeed();
        if (step != Step.Failed) return step;
        this.abort(lastFailure());
      }
    }
  }

  /** One pass over the graph. Gives an object that another task is busy with, if that stops it. */
  private gather(): SharedObject | null {
    this.missing = [];
    this.obstacle = null;
    if (!this.rootsEntered) {
      this.roots = [];
      this.findRoots();
      this.closure = this.explore(this.roots);
    }
    const filtees: SharedObject[][] = [];
    for (let i = 0; i < this.filters.length; i++) filtees.push(this.findFiltees(this.filters[i]));
    if (this.finder.hasRequest) return null;
    if (this.obstacle) return this.obstacle;
    if (this.missing.length && !this.toleratesMissing()) {
      this.abort(combine(this.missing));
      return null;
    }
    if (!this.rootsEntered) this.enterRoots();
    for (let i = 0; i < this.filters.length; i++) this.enterFiltees(this.filters[i], filtees[i]);
    if (committed.size + this.created.length > config.objectLimit) this.abortWith(tooManyObjects());
    else this.phase = Phase.Bind;
    return null;
  }

  protected toleratesMissing(): bool {
    return false;
  }

  private enterRoots(): void {
    this.rootsEntered = true;
    for (let i = 0; i < this.roots.length; i++) this.anchor(this.roots[i]);
    this.enter(this.closure);
    for (let i = 0; this.mode & RTLD_GLOBAL && i < this.created.length; i++) this.vote(this.created[i]);
    this.join();
  }

  private enterFiltees(filter: SharedObject, filtees: SharedObject[]): void {
    if (filter.filtees) return;
    const usable: SharedObject[] = [];
    filter.filtees = usable;
    this.filtersServed.push(filter);
    for (let i = 0; i < filtees.length; i++) {
      const closure = closureOf([filtees[i]]);
      const before = this.created.length;
      this.enter(closure);
      const group = this.groupOf(filtees[i], closure);
      if (!group.parent) group.parent = filter.id;
      usable.push(filtees[i]);
      if (this.bindsFrom(before)) this.anchor(filtees[i]);
      else usable.pop();
    }
  }

  /** Binds the newest objects, before anything is bound to them. If they cannot be, it takes them back. */
  private bindsFrom(first: i32): bool {
    const binder = new Binder(this.id);
    for (let i = first; i < this.created.length; i++) binder.bindImports(this.created[i]);
    if (!binder.problems.all.length) return true;
    trace(Trace.Search, "search", this.created[first].path, ": " + binder.problems.all[0].describe(null));
    while (this.created.length > first) withdraw(this.created.pop());
    return false;
  }

  /** Keeps an object loaded for as long as this task lasts. */
  protected anchor(object: SharedObject): void {
    object.opens++;
    this.anchors.push(object);
  }

  private vote(object: SharedObject): void {
    this.list.vote(object, 1);
    this.votes.push(object);
  }

  private enter(closure: SharedObject[]): void {
    for (let i = 0; i < closure.length; i++) {
      const object = closure[i];
      if (object.state != State.Found) continue;
      object.state = State.Linking;
      object.task = this.id;
      object.thread = this.thread.id;
      object.bindsNow = (this.mode & RTLD_NOW) != 0;
      object.seesWorld = (this.mode & RTLD_WORLD) != 0;
      object.seesGroups = (this.mode & RTLD_GROUP) != 0;
      for (let j = 0; j < object.dependencies.length; j++) object.hold(object.dependencies[j]);
      objects.set(object.id, object);
      this.list.append(object);
      this.list.index.add(object);
      this.created.push(object);
    }
  }

  protected groupOf(root: SharedObject, closure: SharedObject[]): Group {
    let group = root.group;
    if (group) return group;
    group = new Group(root);
    group.admit(closure, []);
    this.groups.push(group);
    return group;
  }

  protected joinGroupsOf(user: SharedObject): void {
    const memberships = user.memberships.values();
    for (let i = 0; i < memberships.length; i++) memberships[i].group.admit(this.closure, this.memberships);
  }

  private bind(): void {
    const binder = new Binder(this.id);
    this.binder = binder;
    // To this load its dependencies are global already. To the others they are from the commit on.
    this.lendVotes(1);
    for (let i = 0; i < this.created.length; i++) binder.bindImports(this.created[i]);
    for (let i = 0; this.mode & RTLD_NOW && i < this.closure.length; i++) {
      if (this.closure[i].state != State.Linking) binder.promote(this.closure[i]);
    }
    this.lendVotes(-1);
    this.filters = binder.filters.reached;
    this.phase = this.filters.length
      ? Phase.Gather
      : binder.problems.all.length
        ? Phase.Explain
        : Phase.Instantiate;
  }

  private lendVotes(change: i32): void {
    for (let i = 0; this.mode & RTLD_GLOBAL && i < this.closure.length; i++)
      this.list.vote(this.closure[i], change);
  }

  /** The commonest undefined symbols are libc's, so the default libc is read for the sake of the hint. */
  protected explain(): void {
    const problems = this.binder.problems;
    const libc = problems.has(Code.Unresolved) ? this.finder.peek(config.defaultDirectory, "libc.so") : null;
    if (!this.finder.hasRequest) this.abort(problems.toFailure(this.subject, libc));
  }

  protected instantiate(): bool {
    const thread = this.thread;
    const script = thread.newScript();
    // Promotions wait for the commit, and what they bind to must last until then.
    const promotions = this.binder.promotions;
    for (let i = 0; i < promotions.length; i++) this.anchor(promotions[i].provider);
    this.order = initialisationOrder(this.withFiltees());
    const fresh: SharedObject[] = [];
    for (let i = 0; i < this.order.length; i++)
      if (this.order[i].state == State.Linking) fresh.push(this.order[i]);
    reclaim(thread);
    if (
      !this.allocate() ||
      !takeAddresses(fresh, this.id, this.slots) ||
      !prepareInstances(thread, fresh) ||
      !catchUp(thread, script)
    ) {
      this.abortWith(lastFailure());
      return false;
    }
    instantiate(thread, script, fresh, true);
    this.phase = Phase.Commit;
    return true;
  }

  /** All that is to be initialised. A filtee comes before the objects that may call it. */
  private withFiltees(): SharedObject[] {
    const all = new Walk(this.closure);
    for (let i = 0; i < this.filtersServed.length; i++) all.reach(closureOf(this.filtersServed[i].filtees!));
    return all.reached;
  }

  private commit(): void {
    for (let i = 0; this.mode & RTLD_GLOBAL && i < this.closure.length; i++) {
      if (this.closure[i].state != State.Linking) this.vote(this.closure[i]);
    }
    for (let i = 0; i < this.created.length; i++) {
      const object = this.created[i];
      publish(object);
      trace(Trace.Files, "load", object.path, " at " + hex(object.start));
    }
    for (let i = 0; i < this.order.length; i++) {
      const object = this.order[i];
      if (object.state != State.Linking) continue;
      object.state = State.Linked;
      share(object, this.thread);
    }
    for (let i = 0; i < this.filtersServed.length; i++) {
      const filtees = this.filtersServed[i].filtees!;
      for (let j = 0; j < filtees.length; j++) this.filtersServed[i].hold(filtees[j]);
    }
    this.onCommit();
    this.initialiser = new Initialiser(this, this.order, this.subject);
    this.phase = Phase.Initialise;
  }

  private succeed(): void {
    const promotions = this.binder.promotions;
    for (let i = 0; i < promotions.length; i++) {
      const promotion = promotions[i];
      if (!promotion.reference.target) bind(promotion.object, promotion.reference, promotion.definition);
    }
    for (let i = 0; i < this.slots.length; i++) this.slots[i].task = 0;
    this.onSuccess();
    for (let i = 0; i < this.anchors.length; i++) this.anchors[i].opens--;
  }

  private abortWith(cause: Failure): void {
    this.abort(new Failure(cause.code, "cannot load " + show(this.subject) + ": " + cause.message));
  }

  /** Takes back what the load did to other objects. Its own are then unreachable, and go as any others do. */
  abort(failure: Failure): void {
    if (this.failure) return;
    this.failure = failure;
    this.phase = Phase.Undo;
    this.thread.waitingFor = -1;
    for (let i = 0; i < this.filtersServed.length; i++) {
      const filter = this.filtersServed[i];
      const filtees = filter.filtees!;
      for (let j = 0; j < filtees.length; j++) {
        if (filtees[j].task == this.id && !filter.dependencies.includes(filtees[j])) filter.letGo(filtees[j]);
      }
      filter.filtees = null;
    }
    this.onFailure();
    const unfinished = this.created.slice();
    append(unfinished, this.order);
    for (let i = 0; i < unfinished.length; i++) {
      const object = unfinished[i];
      if (object.task != this.id || object.state >= State.Ready) continue;
      object.state = State.Failed;
      this.list.forget(object);
    }
    for (let i = 0; i < this.anchors.length; i++) this.anchors[i].opens--;
    append(unfinished, this.anchors);
    this.cleanup = new Unload(this.thread, unfinished);
  }

  private undo(): Step {
    if (this.cleanup!.advance() == Step.Run) return Step.Run;
    // Scopes stayed as they were until now, for the sake of the destructors.
    while (this.votes.length) this.list.vote(this.votes.pop(), -1);
    while (this.memberships.length) this.memberships.pop().end();
    for (let i = 0; i < this.groups.length; i++) {
      const group = this.groups[i];
      const root = group.root;
      if (root.group == group && !root.opens && root.memberships.size > 1) group.dissolve();
    }
    for (let i = 0; i < this.slots.length; i++) {
      const slot = this.slots[i];
      if (slot.task == this.id && processTable.slots.get(slot.index) == slot) processTable.remove(slot);
    }
    return Step.Failed;
  }
}
