import { Code, Convention, Step, Trace } from "../../abi/protocol";
import { entryFor } from "../format/conventions";
import { Definition } from "../format/symbols";
import { builtins, EXIT_HOOK } from "../process/builtins";
import { SharedObject, State } from "../process/object";
import { currentAddress } from "../process/table";
import { trace } from "../process/trace";
import { fail } from "../support/failure";
import { show } from "../support/text";
import { catchUp } from "../threads/catch-up";
import { writeCall } from "../threads/supply";
import { threads } from "../threads/thread";
import { exitRegistrarOf } from "./exit";
import { Task } from "./task";

let lastInitOrder: u32 = 0;

/** Makes an object the first to be finalised. */
export function markInitialised(object: SharedObject): void {
  object.state = State.Ready;
  object.initOrder = ++lastInitOrder;
}

/** `_initialize` calls the constructors itself, and so does a command's `_start`. */
export function initialiserOf(object: SharedObject): Definition | null {
  const image = object.image;
  const start = image.entry("_start", ">");
  if (start && object.isProgram) return null;
  let entry = image.entry("_initialize", ">");
  if (!entry) entry = image.entry("__wasm_call_ctors", ">");
  if (!entry) entry = entryFor(image, Convention.Initialiser, ">");
  return entry ? entry : entryFor(image, Convention.RuntimeAllocator, "ii>i") ? start : null;
}

/**
 * Runs constructors in order. No lock is held while one runs, so a thread that is stuck in a
 * constructor holds up only those who need that very object.
 */
export class Initialiser {
  private next: i32 = 0;

  constructor(
    private task: Task,
    private order: SharedObject[],
    private subject: string,
  ) {}

  advance(): Step {
    const task = this.task;
    task.thread.waitingFor = -1;
    for (; this.next < this.order.length; this.next++) {
      const object = this.order[this.next];
      if (object.state == State.Linked) return this.begin(object);
      if (object.state == State.Failed) {
        fail(
          Code.InitFailed,
          "cannot load " + show(this.subject) + ": " + show(object.path) + " failed to initialise",
        );
        return Step.Failed;
      }
      if (object.state != State.Initialising) continue;
      if (object.task == task.id) {
        markInitialised(object);
      } else if (object.thread == task.thread.id) {
        // A constructor that opens its own object must not wait for itself.
        if (task.canYield) return Step.WaitForTask;
      } else if (!this.wouldDeadlock(object.thread)) {
        task.thread.waitingFor = object.thread;
        return Step.WaitForThread;
      }
    }
    return Step.Done;
  }

  private wouldDeadlock(awaited: i32): bool {
    for (let left = threads.size; left; left--) {
      const thread = threads.get(awaited);
      if (!thread) return false;
      awaited = thread.waitingFor;
      if (awaited == this.task.thread.id) return true;
    }
    return false;
  }

  private begin(object: SharedObject): Step {
    const script = this.task.thread.newScript();
    if (!catchUp(this.task.thread, script)) return Step.Failed;
    object.state = State.Initialising;
    object.task = this.task.id;
    object.thread = this.task.thread.id;
    // Should the constructor fail, whatever it has registered is finalised first.
    object.initOrder = u32.MAX_VALUE;
    trace(Trace.Init, "init", object.path);
    writeCall(script, exitRegistrarOf(object), currentAddress(builtins().linker.image.exported(EXIT_HOOK)!));
    const initialiser = initialiserOf(object);
    if (initialiser) script.construct(object.id, initialiser.value);
    return Step.Run;
  }
}
