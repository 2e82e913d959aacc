import { Step } from "../../abi/protocol";
import { SharedObject } from "../process/object";
import { Finder } from "../search/finder";
import { Author } from "../search/search";
import { Failure } from "../support/failure";
import { Thread } from "../threads/thread";
import { FetchingTask } from "./task";

/** Asks for the files that a later load will ask for, and loads none of them. */
export class Prefetch extends FetchingTask {
  constructor(
    thread: Thread,
    private requester: SharedObject,
    /** Null for the requester's deferred dependencies and filtees. */
    private name: string | null,
  ) {
    super(thread, new Finder(requester.list, thread.id));
    this.finder.compiles = false;
  }

  advance(): Step {
    const finder = this.finder;
    if (this.failure) return Step.Failed;
    if (!finder.hasRequest && !finder.outstanding) this.ask();
    if (this.failure) return Step.Failed;
    return finder.hasRequest ? Step.Fetch : finder.outstanding ? Step.Await : Step.Done;
  }

  abort(failure: Failure): void {
    this.failure = failure;
  }

  private ask(): void {
    const requester = this.requester;
    const name = this.name;
    if (name !== null) this.require(requester, name, Author.Host);
    else {
      for (let i = 0; i < requester.deferred.length; i++)
        this.require(requester, requester.deferred[i].name, Author.Guest);
      this.askForFiltees(requester);
    }
    const found = this.finder.found.values();
    for (let i = 0; i < found.length; i++) {
      const needed = found[i].image.needed;
      for (let j = 0; j < needed.length; j++)
        if (!needed[j].symbols) this.require(found[i], needed[j].name, Author.Guest);
      this.askForFiltees(found[i]);
    }
  }

  private require(requester: SharedObject, name: string, author: Author): void {
    this.finder.find(requester, name, author, author == Author.Guest ? requester.path : null);
    if (!this.failure) this.failure = this.finder.failure;
  }

  /** A filtee that is missing is no error. */
  private askForFiltees(filter: SharedObject): void {
    const names = filter.image.filtees;
    for (let i = 0; i < names.length; i++) this.finder.find(filter, names[i], Author.Guest, filter.path);
  }
}
