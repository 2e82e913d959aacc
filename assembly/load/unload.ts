import { Step, Trace } from "../../abi/protocol";
import { Binding } from "../format/symbols";
import { unpublish } from "../inspect/publish";
import { baseList } from "../process/link-map";
import { processMemory } from "../process/memory";
import { objects, SharedObject, State } from "../process/object";
import { trace } from "../process/trace";
import { append, Boxed, Registry } from "../support/collections";
import { Failure } from "../support/failure";
import { closureOf, Group, Walk } from "../symbols/group";
import { retire } from "../threads/retire";
import { writeCall } from "../threads/supply";
import { Thread } from "../threads/thread";
import { finalisingScript, flusherOf, runExitHandler, takeExitHandler } from "./exit";
import { sortDescending } from "./order";
import { releaseTlsModule } from "./place";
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
        (object: SharedObject): u32 => object.initOrder,
      );
      this.suspects = [];
      this.next = 0;
      if (!this.dying.length) return Step.Done;
      for (let i = 0; i < this.dying.length; i++) {
        this.dying[i].state = State.Finalising;
        this.dying[i].thread = this.thread.id;
      }
    }
  }

  /** One failed destructor does not excuse the others. */
  abort(_failure: Failure): void {}

  /** True if it has written a script. */
  private finalise(object: SharedObject): bool {
    if (!this.begun && object.initOrder) trace(Trace.Init, "fini", object.path);
    this.begun = true;
    if (object.exitHandlers.length) return runExitHandler(this.thread, object) == Step.Run;
    this.next++;
    this.begun = false;
    const flusher = object.initOrder ? flusherOf(object) : null;
    if (flusher) writeCall(finalisingScript(this.thread), flusher);
    return flusher !== null;
  }

  private remove(object: SharedObject): void {
    if (object.published) {
      trace(Trace.Files, "unload", object.path);
      unpublish(object);
      this.thread.unloads++;
    }
    while (object.exitHandlers.length) takeExitHandler(object);
    object.state = State.Unloaded;
    object.list.remove(object);
    leaveGroups(object);
    // `held` stays as it is: a thread that is still inside the object may use its bindings.
    const held = object.held.values();
    for (let i = 0; i < held.length; i++) held[i].holders--;
    append(this.suspects, held);
    releaseTlsModule(object);
    retire(object);
  }
}

/** Puts an object that has been bound, but given nothing, back as it was when it was found. */
export function withdraw(object: SharedObject): void {
  const aliases = object.aliases.slice();
  object.list.remove(object);
  object.aliases = aliases;
  object.state = State.Found;
  objects.delete(object.id);
  if (object.group) object.group!.dissolve();
  leaveGroups(object);
  const held = object.held.values();
  for (let i = 0; i < held.length; i++) object.letGo(held[i]);
  const references = object.image.references;
  for (let i = 0; i < references.length; i++) {
    references.at(i).binding = Binding.Unbound;
    references.at(i).target = null;
  }
  object.lazyImports = 0;
}

function leaveGroups(object: SharedObject): void {
  const memberships = object.memberships.values();
  for (let i = 0; i < memberships.length; i++) memberships[i].end();
  const group = object.group;
  if (!group) return;
  // A member that a binding keeps alive must still see its own dependencies.
  const former = group.dissolve();
  for (let i = 0; i < former.length; i++) {
    const member = former[i].object;
    if (member.state < State.Failed && !member.memberships.size)
      new Group(member).admit(closureOf([member]), []);
  }
}

/** Pages that a libc may have grown can never be given back, so the base list's stays, for its heap to be used again. */
function isRoot(object: SharedObject): bool {
  const state = object.state;
  if (state == State.Failed) return object.opens > 0;
  if (object.pinned || object.opens > 0 || state == State.Linking || state >= State.Finalising) return true;
  return (
    object.ownsHeap && object.list == baseList && object.foreignPagesAtLoad != processMemory.foreignPages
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
    const held = region.reached[i].held.values();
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
    if (isRoot(object) || <u32>object.holders > (count ? count.value : 0)) alive.reach([object]);
  }
  for (let i = 0; i < alive.reached.length; i++)
    if (!isRoot(alive.reached[i])) alive.reach(alive.reached[i].held.values());
  const dead: SharedObject[] = [];
  for (let i = 0; i < region.reached.length; i++)
    if (!alive.has(region.reached[i])) dead.push(region.reached[i]);
  return dead;
}
