// A wasm object has no list of destructors: it registers each one by calling `__cxa_atexit`. The linker keeps
// those registrations itself, so that it can run one object's at dlclose and all the rest, newest first, at
// exit.

import { Step, Trace } from "../../../abi/protocol";
import { objectAt, objectOfSlot } from "../../inspect/address";
import { finaliserOf, flusherOf } from "../../model/entry-points";
import { Walk } from "../../model/group";
import { baseList, publishedObjects } from "../../model/link-map";
import { ExitHandler, SharedObject, State } from "../../model/object";
import { trace } from "../../model/trace";
import { Failure } from "../../support/failure";
import { catchUp } from "../../threads/catch-up";
import { Script } from "../../threads/script";
import { writeCall } from "../../threads/supply";
import { Thread } from "../../threads/thread";
import { Task } from "./task";

/** A guest must not be able to fill the core's memory. */
const MOST_HANDLERS = 1 << 18;

/** The C standard requires at least 32. */
const MOST_QUICK_HANDLERS = 1024;

let newest: ExitHandler | null = null;
let count = 0;
let hasFinalisedProgram = false;

export function addExitHandler(caller: SharedObject, slot: u32, argument: u32, dsoHandle: u32): bool {
  if (count == MOST_HANDLERS) return false;
  const named = dsoHandle && !caller.containsAddress(dsoHandle) ? objectAt(dsoHandle) : null;
  let owner = named ? named : caller;
  // A handler must run before the object with its code is unloaded, even if the registering object stays.
  const home = owner.containsSlot(slot) ? owner : objectOfSlot(slot);
  if (
    home &&
    home.hasFile &&
    !home.lifetime.pinned &&
    (owner.lifetime.pinned || !owner.lifetime.held.has(home.id))
  )
    owner = home;
  if (owner.state == State.Unloaded) return false;
  const handler = new ExitHandler(owner, slot, argument);
  makeNewest(handler);
  count++;
  owner.lifetime.exitHandlers.push(handler);
  return true;
}

/** The `at_quick_exit` handlers. Those of an unloaded object are dropped, not run. */
let quickHandlers: ExitHandler[] = [];

export function addQuickExitHandler(caller: SharedObject, slot: u32): bool {
  const live: ExitHandler[] = [];
  for (let i = 0; i < quickHandlers.length; i++)
    if (quickHandlers[i].owner.state != State.Unloaded) live.push(quickHandlers[i]);
  quickHandlers = live;
  if (live.length == MOST_QUICK_HANDLERS) return false;
  const home = objectOfSlot(slot);
  live.push(new ExitHandler(home && home.hasFile ? home : caller, slot, 0));
  return true;
}

function makeNewest(handler: ExitHandler): void {
  const older = newest;
  if (older) older.newer = handler;
  handler.older = older;
  handler.newer = null;
  newest = handler;
}

/**
 * Reorders the exit handlers so that those of the objects in `last` run later. The oldest handler of any
 * other object whose `initOrder` is at least `first`, and every newer handler that is not from `last`, move
 * to the front of the queue and keep their order.
 */
export function reorderExitHandlers(first: u32, last: Walk): void {
  const all: ExitHandler[] = [];
  for (; newest; newest = newest!.older) all.push(newest!);
  const moved: ExitHandler[] = [];
  while (all.length) {
    const handler = all.pop();
    if (!last.has(handler.owner) && (moved.length || handler.owner.lifetime.initOrder >= first))
      moved.push(handler);
    else makeNewest(handler);
  }
  for (let i = 0; i < moved.length; i++) makeNewest(moved[i]);
}

/** Removes an object's newest handler from its own list and from the process's, and returns it. */
export function takeExitHandler(object: SharedObject): ExitHandler {
  const handler = object.lifetime.exitHandlers.pop();
  const older = handler.older;
  const newer = handler.newer;
  if (older) older.newer = newer;
  if (newer) newer.older = older;
  else newest = older;
  count--;
  return handler;
}

/**
 * A new script for running a destructor. It first brings the thread up to date. If there is no memory for
 * that, the failure is ignored, because the destructor must run anyway.
 */
export function finalisingScript(thread: Thread): Script {
  const script = thread.newScript();
  catchUp(thread, script);
  return script;
}

export function runExitHandler(thread: Thread, object: SharedObject): Step {
  const handler = takeExitHandler(object);
  finalisingScript(thread).callSlot(handler.slot, handler.argument);
  return Step.Run;
}

export class Exit extends Task {
  private last: SharedObject | null = null;
  private flushed: bool = false;

  constructor(
    thread: Thread,
    /** `quick_exit` runs its own handlers, and flushes nothing. */
    private quick: bool,
  ) {
    super(thread);
  }

  advance(): Step {
    while (this.quick && quickHandlers.length) {
      const handler = quickHandlers.pop();
      if (handler.owner.state == State.Unloaded) continue;
      finalisingScript(this.thread).callSlot(handler.slot, 0);
      return Step.Run;
    }
    if (this.quick) return Step.Done;
    const program = baseList.first;
    const finaliser = program && program.isProgram ? finaliserOf(program) : null;
    if (finaliser && !hasFinalisedProgram && program!.state == State.Ready) {
      hasFinalisedProgram = true;
      writeCall(finalisingScript(this.thread), program!, finaliser);
      return Step.Run;
    }
    const handler = newest;
    if (handler) {
      if (handler.owner != this.last) trace(Trace.Init, "fini", handler.owner.path);
      this.last = handler.owner;
      return runExitHandler(this.thread, handler.owner);
    }
    if (this.flushed) return Step.Done;
    this.flushed = true;
    const script = finalisingScript(this.thread);
    const all = publishedObjects();
    for (let i = 0; i < all.length; i++)
      if (all[i].state == State.Ready) writeCall(script, all[i], flusherOf(all[i]));
    return Step.Run;
  }

  /** If a handler fails, the remaining handlers still run. */
  abort(_failure: Failure): void {}
}
