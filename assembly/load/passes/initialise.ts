import { Code, EXIT_HOOK, QUICK_EXIT_HOOK, Trace } from "../../../abi/protocol";
import { hookNamed } from "../../model/builtins";
import { exitRegistrarOf, initialiserOf, quickExitRegistrarOf } from "../../model/entry-points";
import { SharedObject, State } from "../../model/object";
import { trace } from "../../model/trace";
import { currentAddress } from "../../space/table";
import { fail } from "../../support/failure";
import { show } from "../../support/text";
import { catchUp } from "../../threads/catch-up";
import { writeCall } from "../../threads/supply";
import { Thread, threads } from "../../threads/thread";
import { Load, Then } from "../tasks/load";

let lastInitOrder: u32 = 0;

/** Marks an object as ready and as the latest to be initialised, so it will be the first to be finalised. */
export function markInitialised(object: SharedObject): void {
  object.state = State.Ready;
  object.lifetime.initOrder = ++lastInitOrder;
}

/**
 * Runs constructors in order. No lock is held while one runs, so a thread that is stuck in a constructor
 * holds up only the loads that need that object.
 */
export function initialise(load: Load): Then {
  const thread = load.thread;
  thread.waitingFor = -1;
  for (; load.initialised < load.order.length; load.initialised++) {
    const object = load.order[load.initialised];
    if (object.state == State.Linked) return construct(load, object);
    if (object.state == State.Failed) {
      fail(Code.InitFailed, show(object.path) + " failed to initialise");
      return load.giveUp();
    }
    if (object.state != State.Initialising) continue;
    const lifetime = object.lifetime;
    if (lifetime.task == load.id) markInitialised(object);
    else if (lifetime.thread == thread.id) {
      // Another task of this thread is running its constructor. If that constructor is what started this
      // load, `canYield` is false, and the load goes on rather than wait for itself.
      if (load.canYield) return Then.WaitForTask;
    } else if (!wouldDeadlock(thread, lifetime.thread)) {
      thread.waitingFor = lifetime.thread;
      return Then.WaitForThread;
    }
  }
  return Then.Next;
}

/** Whether the awaited thread is itself waiting, through any others, for this one. */
function wouldDeadlock(waiter: Thread, awaited: i32): bool {
  for (let left = threads.size; left; left--) {
    const thread = threads.get(awaited);
    if (!thread) return false;
    awaited = thread.waitingFor;
    if (awaited == waiter.id) return true;
  }
  return false;
}

function construct(load: Load, object: SharedObject): Then {
  const script = load.thread.newScript();
  if (!catchUp(load.thread, script)) return load.giveUp();
  object.state = State.Initialising;
  const lifetime = object.lifetime;
  lifetime.task = load.id;
  lifetime.thread = load.thread.id;
  // Should the constructor fail, whatever it has registered is finalised first.
  lifetime.initOrder = u32.MAX_VALUE;
  trace(Trace.Init, "init", object.path);
  writeCall(script, object, exitRegistrarOf(object), currentAddress(hookNamed(EXIT_HOOK)));
  writeCall(script, object, quickExitRegistrarOf(object), currentAddress(hookNamed(QUICK_EXIT_HOOK)));
  const initialiser = initialiserOf(object);
  if (initialiser) script.construct(object.id, initialiser.value);
  return Then.RunAndAgain;
}
