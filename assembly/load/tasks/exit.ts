// A wasm object has no list of destructors: it registers each one by calling `__cxa_atexit`. The linker keeps
// those registrations itself, so that it can run one object's at dlclose and all the rest, newest first, at
// exit.

import { AuditPoint, Step, Trace } from "../../../abi/protocol";
import { objectAt, objectOfSlot } from "../../inspect/address";
import { isAuditorsList } from "../../model/audit";
import { finaliserOf, flusherOf } from "../../model/entry-points";
import { exitHandlers } from "../../model/exit-handlers";
import { baseList, publishedObjects } from "../../model/link-map";
import { ExitHandler, SharedObject, State } from "../../model/object";
import { trace } from "../../model/trace";
import { Failure } from "../../support/failure";
import { catchUp } from "../../threads/catch-up";
import { Script } from "../../threads/script";
import { writeCall } from "../../threads/supply";
import { Thread } from "../../threads/thread";
import { Task } from "./task";

export function addExitHandler(caller: SharedObject, slot: u32, argument: u32, dsoHandle: u32): bool {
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
  return owner.state != State.Unloaded && exitHandlers.add(new ExitHandler(owner, slot, argument));
}

export function addQuickExitHandler(caller: SharedObject, slot: u32): bool {
  const home = objectOfSlot(slot);
  return exitHandlers.addQuick(new ExitHandler(home && home.hasFile ? home : caller, slot, 0));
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
  const handler = exitHandlers.take(object);
  finalisingScript(thread).callSlot(handler.slot, handler.argument);
  return Step.Run;
}

export class Exit extends Task {
  private last: SharedObject | null = null;
  private isAudited: bool = false;
  private flushed: bool = false;

  constructor(
    thread: Thread,
    /** `quick_exit` runs its own handlers, and flushes nothing. */
    private quick: bool,
  ) {
    super(thread);
  }

  advance(): Step {
    while (this.quick && exitHandlers.quick.length) {
      const handler = exitHandlers.quick.pop();
      if (handler.owner.state == State.Unloaded) continue;
      finalisingScript(this.thread).callSlot(handler.slot, 0);
      return Step.Run;
    }
    if (this.quick) return Step.Done;
    const program = baseList.first;
    const finaliser = program && program.isProgram ? finaliserOf(program) : null;
    if (finaliser && !exitHandlers.hasFinalisedProgram && program!.state == State.Ready) {
      exitHandlers.hasFinalisedProgram = true;
      writeCall(finalisingScript(this.thread), program!, finaliser);
      return Step.Run;
    }
    // Auditors see the other objects go before their own handlers run.
    let handler = exitHandlers.newest;
    while (!this.isAudited && handler && isAuditorsList(handler.owner.list)) handler = handler.older;
    if (!handler && !this.isAudited) {
      this.isAudited = true;
      if (this.thread.tellAuditors(AuditPoint.Exit, publishedObjects())) return Step.Audit;
    }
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
