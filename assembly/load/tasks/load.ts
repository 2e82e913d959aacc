import { Step } from "../../../abi/protocol";
import { forgetAliases } from "../../model/link-map";
import { Deferred, LinkMap, SharedObject, State } from "../../model/object";
import { Finder } from "../../search/finder";
import { Outcomes } from "../../search/outcome";
import { Author } from "../../search/search";
import { append } from "../../support/collections";
import { Failure, lastFailure } from "../../support/failure";
import { show } from "../../support/text";
import { Binder } from "../../symbols/binder";
import { Thread } from "../../threads/thread";
import { Journal, When } from "./journal";
import { Task } from "./task";
import { Unload } from "./unload";

/** What a pass says is to happen next. */
export enum Then {
  Next,
  /** Run the same pass again, once the files that it has asked for have arrived. */
  Again,
  /** The host runs the thread's script, and then the next pass or the same one follows. */
  RunAndNext,
  RunAndAgain,
  /** The host tells the auditors, and then the next pass follows. */
  AuditAndNext,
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
  /** The deferred dependency that it is for. `dlinfo` may rename that while the load waits. */
  deferred: Deferred | null = null;

  constructor(
    /** Null for `dlopen(NULL)`, which opens the first object of the link-map list. */
    public name: string | null,
    /** Who wrote the name, which decides whether `allow` limits where it may lead. */
    public author: Author,
    /** The path that an error gives after "needed by". */
    public neededBy: string | null,
  ) {}
}

/**
 * The context of one load. ../plans.ts lists the passes that work on it. Until its commit, no other task can see
 * its new objects. A failure at any point, even in a constructor, goes through `abort` and removes them.
 */
export class Load extends Task {
  // What is asked for.
  wanted: Wanted[] = [];
  /** Filters whose filtees are to be loaded. Binding adds each filter in which it finds a symbol. */
  filters: SharedObject[] = [];
  /** Trimmed libraries whose rests are to be loaded. Binding adds each that may lack a name. */
  incomplete: SharedObject[] = [];
  /**
   * Set only for the dry loads of `ldd`. It records how each search ends, and a missing file is no failure.
   */
  outcomes: Outcomes | null = null;

  // What the passes work out, in order.
  roots: SharedObject[] = [];
  /** The roots and their dependencies, breadth-first. */
  closure: SharedObject[] = [];
  /** The objects of the closure, and any filtees, that were not loaded before. */
  created: SharedObject[] = [];
  /** The filters to which this load has attached filtees. */
  servedFilters: SharedObject[] = [];
  /** It wanted a rest, and could not wait for the file. */
  goesWithoutRests: bool = false;
  binder: Binder = new Binder(0);
  /** The objects to initialise, dependencies first. */
  order: SharedObject[] = [];
  /** How far through `order` the constructors have got. */
  initialised: i32 = 0;

  finder: Finder;
  journal: Journal = new Journal(0);
  private next: i32 = 0;
  /** Unloads the new objects if the load fails, or the replaced objects if a reload succeeds. */
  private cleanup: Unload | null = null;

  constructor(
    thread: Thread,
    private passes: StaticArray<(load: Load) => Then>,
    /** The object on whose behalf it loads. */
    public caller: SharedObject,
    public list: LinkMap,
    public mode: i32,
    /** The name that error messages use for what is being loaded. */
    public subject: string,
  ) {
    super(thread);
    this.finder = new Finder(list, thread.id);
    this.journal.task = this.id;
  }

  advance(): Step {
    while (!this.cleanup) {
      if (this.finder.hasRequest) return Step.Fetch;
      if (this.finder.outstanding) return Step.Await;
      if (this.next == this.passes.length) {
        this.journal.carryOut(When.Succeeded);
        const leftovers = this.leftovers();
        if (!leftovers.length) return Step.Done;
        this.cleanup = new Unload(this.thread, leftovers);
        break;
      }
      const then = this.passes[this.next](this);
      if (this.cleanup) break;
      if (then == Then.Next || then == Then.RunAndNext || then == Then.AuditAndNext) this.next++;
      if (then == Then.AuditAndNext) return Step.Audit;
      if (then == Then.RunAndNext || then == Then.RunAndAgain) return Step.Run;
      if (then == Then.WaitForTask) return Step.WaitForTask;
      if (then == Then.WaitForThread) return Step.WaitForThread;
    }
    const step = this.cleanup!.advance();
    if (step != Step.Done) return step;
    if (!this.failure) return Step.Done;
    this.journal.carryOut(When.FailedAndFinalised);
    return Step.Failed;
  }

  /** The objects that may have nothing to keep them loaded once the load has succeeded. */
  protected leftovers(): SharedObject[] {
    return [];
  }

  /**
   * Undoes the load's changes to older objects. Nothing then keeps the new ones, so an `Unload` removes them.
   */
  abort(failure: Failure): void {
    if (this.cleanup) return;
    this.failure = failure;
    this.thread.waitingFor = -1;
    this.journal.carryOut(When.Failed);
    const candidates = this.created.slice();
    append(candidates, this.order);
    for (let i = 0; i < candidates.length; i++) {
      const object = candidates[i];
      if (object.lifetime.task != this.id || object.state >= State.Ready) continue;
      object.state = State.Failed;
      forgetAliases(object);
    }
    append(candidates, this.journal.kept);
    this.cleanup = new Unload(this.thread, candidates);
  }

  /** Aborts the load with the latest failure, prefixed with "cannot load" and the subject. */
  giveUp(): Then {
    const cause = lastFailure();
    this.abort(new Failure(cause.code, "cannot load " + show(this.subject) + ": " + cause.message));
    return Then.Stop;
  }
}
