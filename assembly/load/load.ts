import { Step } from "../../abi/protocol";
import { forgetAliases } from "../model/link-map";
import { Deferred, LinkMap, SharedObject, State } from "../model/object";
import { Finder } from "../search/finder";
import { Outcomes } from "../search/outcome";
import { Author } from "../search/search";
import { append } from "../support/collections";
import { Failure, lastFailure } from "../support/failure";
import { show } from "../support/text";
import { Binder } from "../symbols/binder";
import { Thread } from "../threads/thread";
import { Journal, When } from "./journal";
import { Task } from "./task";
import { Unload } from "./unload";

/** What a pass says is to happen next. */
export enum Then {
  Next,
  /** The same pass again, once the files that it has asked for have come. */
  Again,
  /** The host runs the thread's script, and then the next pass or the same one follows. */
  RunAndNext,
  RunAndAgain,
  /** The same pass again, once another task of this thread, or another thread, has made progress. */
  WaitForTask,
  WaitForThread,
  /** The pass has called `load.abort`. */
  Stop,
}

export type Pass = (load: Load) => Then;

/** A name that a load starts from. */
export class Wanted {
  isProgram: bool = false;

  constructor(
    /** Null for `dlopen(NULL)`, which opens the first object of the link-map list. */
    public name: string | null,
    /** Who wrote the name, which decides whether `allow` limits where it may lead. */
    public author: Author,
    /** Whom an error says it was needed by. */
    public neededBy: string | null,
  ) {}
}

/**
 * The context of one load, which plans.ts lists the passes for. Until its commit, no other task can see
 * its new objects. A failure at any point, even in a constructor, goes through `abort` and removes them.
 */
export class Load extends Task {
  // What is asked for.
  wanted: Wanted[] = [];
  deferred: Deferred | null = null;
  /** Filters whose filtees are to be loaded. Binding adds those that it comes to. */
  filters: SharedObject[] = [];
  /** The handle whose object a reload replaces. */
  reloaded: i32 = 0;
  /** Only a dry load has this. It records how each search ends, and a missing file does not fail the load. */
  outcomes: Outcomes | null = null;

  // What the passes work out, in order.
  roots: SharedObject[] = [];
  /** The roots and their dependencies, breadth-first. */
  closure: SharedObject[] = [];
  /** Those of the closure, and any filtees, that were not loaded before. */
  created: SharedObject[] = [];
  /** The filters that this load has given their filtees. */
  servedFilters: SharedObject[] = [];
  binder: Binder = new Binder(0);
  /** All that is to be initialised, dependencies first. */
  order: SharedObject[] = [];
  /** How far through `order` the constructors have got. */
  initialised: i32 = 0;

  journal: Journal = new Journal(0);
  private next: i32 = 0;
  /** Removes the load's own objects if it fails, and those that it has replaced if it succeeds. */
  private cleanup: Unload | null = null;

  constructor(
    thread: Thread,
    private passes: StaticArray<(load: Load) => Then>,
    /** The object on whose behalf it loads. */
    public caller: SharedObject,
    public list: LinkMap,
    public mode: i32,
    /** What an error calls the load. */
    public subject: string,
    public finder: Finder = new Finder(list, thread.id),
  ) {
    super(thread);
    this.journal.task = this.id;
  }

  advance(): Step {
    while (!this.cleanup) {
      if (this.finder.hasRequest) return Step.Fetch;
      if (this.finder.outstanding) return Step.Await;
      if (this.next == this.passes.length) {
        this.journal.carryOut(When.Succeeded);
        if (!this.finder.outgoing.reached.length) return Step.Done;
        this.cleanup = new Unload(this.thread, this.journal.kept);
        break;
      }
      const then = this.passes[this.next](this);
      if (this.cleanup) break;
      if (then == Then.Next || then == Then.RunAndNext) this.next++;
      if (then == Then.RunAndNext || then == Then.RunAndAgain) return Step.Run;
      if (then == Then.WaitForTask) return Step.WaitForTask;
      if (then == Then.WaitForThread) return Step.WaitForThread;
    }
    if (this.cleanup!.advance() == Step.Run) return Step.Run;
    if (!this.failure) return Step.Done;
    this.journal.carryOut(When.FailedAndFinalised);
    return Step.Failed;
  }

  /** Takes back what the load did to other objects. Nothing then keeps its new ones, so an `Unload` removes them. */
  abort(failure: Failure): void {
    if (this.cleanup) return;
    this.failure = failure;
    this.thread.waitingFor = -1;
    this.journal.carryOut(When.Failed);
    const suspects = this.created.slice();
    append(suspects, this.order);
    for (let i = 0; i < suspects.length; i++) {
      const object = suspects[i];
      if (object.lifetime.task != this.id || object.state >= State.Ready) continue;
      object.state = State.Failed;
      forgetAliases(object);
    }
    append(suspects, this.journal.kept);
    this.cleanup = new Unload(this.thread, suspects);
  }

  /** Aborts with the latest failure, as the reason why the whole load cannot be done. */
  giveUp(): Then {
    const cause = lastFailure();
    this.abort(new Failure(cause.code, "cannot load " + show(this.subject) + ": " + cause.message));
    return Then.Stop;
  }
}
