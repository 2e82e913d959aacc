import { AuditPoint, Step, Trace } from "../../../abi/protocol";
import { Records } from "../../format/symbols";
import { unpublish } from "../../inspect/publish";
import { flusherOf } from "../../model/entry-points";
import { exitHandlers } from "../../model/exit-handlers";
import { dissolve, endMemberships, regroup, Walk } from "../../model/group";
import { baseList, removeFromList } from "../../model/link-map";
import { Link } from "../../model/links";
import { delist, SharedObject, State } from "../../model/object";
import { trace } from "../../model/trace";
import { processMemory } from "../../space/memory";
import { releaseTlsModule } from "../../space/resources";
import { append, Boxed, Registry } from "../../support/collections";
import { Failure } from "../../support/failure";
import { retire } from "../../threads/retire";
import { writeCall } from "../../threads/supply";
import { Thread } from "../../threads/thread";
import { finalisingScript, runExitHandler } from "./exit";
import { sortDescending } from "./order";
import { Task } from "./task";

/**
 * Finalises and removes the candidates that nothing keeps loaded, and then whatever only they kept loaded.
 */
export class Unload extends Task {
  private dying: SharedObject[] = [];
  private next: i32 = 0;
  private begun: bool = false;
  private isAudited: bool = true;

  constructor(
    thread: Thread,
    private candidates: SharedObject[],
  ) {
    super(thread);
  }

  advance(): Step {
    while (true) {
      while (this.next < this.dying.length) if (this.finalise(this.dying[this.next])) return Step.Run;
      if (!this.isAudited) {
        this.isAudited = true;
        if (this.thread.tellAuditors(AuditPoint.Close, this.dying)) return Step.Audit;
      }
      // Destructors may have closed the last handle to an object that only the dying objects still held, so
      // removing those adds what they held to the candidates.
      for (let i = 0; i < this.dying.length; i++) this.remove(this.dying[i]);
      this.dying = sortDescending(
        unreachable(this.candidates),
        (object: SharedObject): u32 => object.lifetime.initOrder,
      );
      this.candidates = [];
      this.next = 0;
      if (!this.dying.length) return Step.Done;
      this.isAudited = false;
      for (let i = 0; i < this.dying.length; i++) {
        this.dying[i].state = State.Finalising;
        this.dying[i].lifetime.thread = this.thread.id;
      }
    }
  }

  /** If a destructor fails, the remaining destructors still run. */
  abort(_failure: Failure): void {}

  /** Takes the next step in finalising an object. Returns true if it wrote a script for the host to run. */
  private finalise(object: SharedObject): bool {
    if (!this.begun && object.lifetime.initOrder) trace(Trace.Init, "fini", object.path);
    this.begun = true;
    if (object.lifetime.exitHandlers.length) return runExitHandler(this.thread, object) == Step.Run;
    this.next++;
    this.begun = false;
    const flusher = object.lifetime.initOrder ? flusherOf(object) : null;
    if (flusher) writeCall(finalisingScript(this.thread), object, flusher);
    return flusher !== null;
  }

  private remove(object: SharedObject): void {
    if (object.entry.published) {
      trace(Trace.Files, "unload", object.path);
      unpublish(object);
      this.thread.unloads++;
    }
    while (object.lifetime.exitHandlers.length) exitHandlers.take(object);
    object.state = State.Unloaded;
    removeFromList(object);
    leaveGroups(object);
    // `held` stays as it is: a thread that is still inside the object may use its bindings.
    const held = object.lifetime.held.values();
    for (let i = 0; i < held.length; i++) held[i].lifetime.holders--;
    append(this.candidates, held);
    releaseTlsModule(object);
    retire(object);
  }
}

/** Returns an object that has been bound, but not yet given memory or slots, to the state `Found`. */
export function withdraw(object: SharedObject): void {
  const aliases = object.scope.aliases.slice();
  removeFromList(object);
  object.scope.aliases = aliases;
  object.state = State.Found;
  delist(object);
  if (object.scope.group) dissolve(object.scope.group!);
  leaveGroups(object);
  const held = object.lifetime.held.values();
  for (let i = 0; i < held.length; i++) object.letGo(held[i]);
  object.links = new Records<Link>(object.links.length);
  object.scope.lazyImports = 0;
}

function leaveGroups(object: SharedObject): void {
  endMemberships(object.scope.memberships.values());
  const group = object.scope.group;
  if (group) regroup(dissolve(group));
}

/**
 * Whether an object is never unloaded. That includes a libc on the base list that may have grown the memory:
 * wasm cannot free those pages, so the libc stays loaded and its heap can be used again.
 */
export function isPermanent(object: SharedObject): bool {
  const placement = object.placement;
  return (
    object.lifetime.pinned ||
    (placement.ownsHeap &&
      object.list == baseList &&
      placement.foreignPagesAtLoad != processMemory.foreignPages)
  );
}

function isRoot(object: SharedObject): bool {
  const state = object.state;
  if (object.lifetime.opens > 0) return true;
  return (
    state != State.Failed && (state == State.Linking || state >= State.Finalising || isPermanent(object))
  );
}

/**
 * Finds the objects that nothing keeps loaded. It examines only the region that the candidates hold, directly
 * or not, so closing one plugin among thousands is quick. An object is alive if it is a root, has a holder
 * outside that region, or is held by an object that is alive.
 */
function unreachable(candidates: SharedObject[]): SharedObject[] {
  const region = new Walk(candidates);
  const inside = new Registry<Boxed>();
  for (let i = 0; i < region.reached.length; i++) {
    if (isRoot(region.reached[i])) continue;
    const held = region.reached[i].lifetime.held.values();
    region.reach(held);
    for (let j = 0; j < held.length; j++) {
      const count = inside.get(held[j].id);
      inside.set(held[j].id, new Boxed(count ? count.value + 1 : 1));
    }
  }
  const alive = new Walk([]);
  for (let i = 0; i < region.reached.length; i++) {
    const object = region.reached[i];
    const count = inside.get(object.id);
    if (isRoot(object) || <u32>object.lifetime.holders > (count ? count.value : 0)) alive.reach([object]);
  }
  for (let i = 0; i < alive.reached.length; i++)
    if (!isRoot(alive.reached[i])) alive.reach(alive.reached[i].lifetime.held.values());
  const dead: SharedObject[] = [];
  for (let i = 0; i < region.reached.length; i++)
    if (!alive.has(region.reached[i])) dead.push(region.reached[i]);
  return dead;
}
