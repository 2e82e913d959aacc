import { Step, Trace } from "../../abi/protocol";
import { Binding } from "../format/symbols";
import { unpublish } from "../inspect/publish";
import { flusherOf } from "../model/entry-points";
import { dissolve, endMemberships, regroup, Walk } from "../model/group";
import { baseList, removeFromList } from "../model/link-map";
import { delist, SharedObject, State } from "../model/object";
import { trace } from "../model/trace";
import { processMemory } from "../space/memory";
import { releaseTlsModule } from "../space/resources";
import { append, Boxed, Registry } from "../support/collections";
import { Failure } from "../support/failure";
import { retire } from "../threads/retire";
import { writeCall } from "../threads/supply";
import { Thread } from "../threads/thread";
import { finalisingScript, runExitHandler, takeExitHandler } from "./exit";
import { sortDescending } from "./order";
import { Task } from "./task";

/** Finalises and removes whatever can no longer be reached, starting from some suspects. */
export class Unload extends Task {
  private dying: SharedObject[] = [];
  private next: i32 = 0;
  private begun: bool = false;

  constructor(
    thread: Thread,
    private suspects: SharedObject[],
  ) {
    super(thread);
  }

  advance(): Step {
    while (true) {
      while (this.next < this.dying.length) if (this.finalise(this.dying[this.next])) return Step.Run;
      // Destructors may have closed the last handle to something that only the dying still held.
      for (let i = 0; i < this.dying.length; i++) this.remove(this.dying[i]);
      this.dying = sortDescending(
        unreachable(this.suspects),
        (object: SharedObject): u32 => object.lifetime.initOrder,
      );
      this.suspects = [];
      this.next = 0;
      if (!this.dying.length) return Step.Done;
      for (let i = 0; i < this.dying.length; i++) {
        this.dying[i].state = State.Finalising;
        this.dying[i].lifetime.thread = this.thread.id;
      }
    }
  }

  /** One failed destructor does not excuse the others. */
  abort(_failure: Failure): void {}

  /** True if it has written a script. */
  private finalise(object: SharedObject): bool {
    if (!this.begun && object.lifetime.initOrder) trace(Trace.Init, "fini", object.path);
    this.begun = true;
    if (object.lifetime.exitHandlers.length) return runExitHandler(this.thread, object) == Step.Run;
    this.next++;
    this.begun = false;
    const flusher = object.lifetime.initOrder ? flusherOf(object) : null;
    if (flusher) writeCall(finalisingScript(this.thread), flusher);
    return flusher !== null;
  }

  private remove(object: SharedObject): void {
    if (object.entry.published) {
      trace(Trace.Files, "unload", object.path);
      unpublish(object);
      this.thread.unloads++;
    }
    while (object.lifetime.exitHandlers.length) takeExitHandler(object);
    object.state = State.Unloaded;
    removeFromList(object);
    leaveGroups(object);
    // `held` stays as it is: a thread that is still inside the object may use its bindings.
    const held = object.lifetime.held.values();
    for (let i = 0; i < held.length; i++) held[i].lifetime.holders--;
    append(this.suspects, held);
    releaseTlsModule(object);
    retire(object);
  }
}

/** Puts an object that has been bound, but given nothing, back as it was when it was found. */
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
  const references = object.image.references;
  for (let i = 0; i < references.length; i++) {
    references.at(i).binding = Binding.Unbound;
    references.at(i).target = null;
  }
  object.scope.lazyImports = 0;
}

function leaveGroups(object: SharedObject): void {
  endMemberships(object.scope.memberships.values());
  const group = object.scope.group;
  if (group) regroup(dissolve(group));
}

/** Pages that a libc may have grown can never be given back, so the base list's stays, for its heap to be used again. */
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
 * Looks only at what the suspects lead to, so closing one plugin among thousands is quick. Within
 * that region an object is alive if more objects hold it than the region accounts for.
 */
function unreachable(suspects: SharedObject[]): SharedObject[] {
  const region = new Walk(suspects);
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
