import { Walk } from "./group";
import { ExitHandler, SharedObject, State } from "./object";

/** A guest must not be able to fill the core's memory. */
const MOST_HANDLERS = 1 << 18;
/** The C standard requires at least 32. */
const MOST_QUICK_HANDLERS = 1024;

/** What is to run when the process exits. */
class ExitHandlers {
  /** The `atexit` handlers are a list from the newest to the oldest. Each is on its owner's list too. */
  newest: ExitHandler | null = null;
  /** The `at_quick_exit` handlers. Those of an unloaded object are dropped, not run. */
  quick: ExitHandler[] = [];
  /** Whether the handlers that the program keeps in its own libc have run. */
  hasFinalisedProgram: bool = false;
  private count: i32 = 0;

  /** False if there are too many. */
  add(handler: ExitHandler): bool {
    if (this.count == MOST_HANDLERS) return false;
    this.makeNewest(handler);
    this.count++;
    handler.owner.lifetime.exitHandlers.push(handler);
    return true;
  }

  addQuick(handler: ExitHandler): bool {
    const live: ExitHandler[] = [];
    for (let i = 0; i < this.quick.length; i++)
      if (this.quick[i].owner.state != State.Unloaded) live.push(this.quick[i]);
    this.quick = live;
    if (live.length == MOST_QUICK_HANDLERS) return false;
    live.push(handler);
    return true;
  }

  /** Removes an object's newest handler from its own list and from the process's, and returns it. */
  take(object: SharedObject): ExitHandler {
    const handler = object.lifetime.exitHandlers.pop();
    const older = handler.older;
    const newer = handler.newer;
    if (older) older.newer = newer;
    if (newer) newer.older = older;
    else this.newest = older;
    this.count--;
    return handler;
  }

  /**
   * Reorders the handlers so that those of the objects in `last` run later. The oldest handler of any other
   * object whose `initOrder` is at least `first`, and every newer handler that is not from `last`, move to the
   * front of the queue and keep their order.
   */
  reorder(first: u32, last: Walk): void {
    const all: ExitHandler[] = [];
    for (let handler = this.newest; handler; handler = handler!.older) all.push(handler);
    this.newest = null;
    const moved: ExitHandler[] = [];
    while (all.length) {
      const handler = all.pop();
      if (!last.has(handler.owner) && (moved.length || handler.owner.lifetime.initOrder >= first))
        moved.push(handler);
      else this.makeNewest(handler);
    }
    for (let i = 0; i < moved.length; i++) this.makeNewest(moved[i]);
  }

  private makeNewest(handler: ExitHandler): void {
    const older = this.newest;
    if (older) older.newer = handler;
    handler.older = older;
    handler.newer = null;
    this.newest = handler;
  }
}

export const exitHandlers = new ExitHandlers();
