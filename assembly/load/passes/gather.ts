// Walks the dependency graph, asking for files as it goes. It changes no list.

import { Code } from "../../../abi/protocol";
import { Walk } from "../../model/group";
import { SharedObject, State } from "../../model/object";
import { Outcome } from "../../search/outcome";
import { Author } from "../../search/search";
import { Failure } from "../../support/failure";
import { joined } from "../../support/text";
import { Load, Then, Wanted } from "../tasks/load";

export function gather(load: Load): Then {
  const round = new Round(load);
  load.roots = round.findRoots();
  load.closure = round.explore(load.roots);
  return round.conclude();
}

/**
 * One walk over the dependency graph, as far as the files fetched so far allow. `gather` walks again after
 * each round of fetches.
 */
export class Round {
  private missing: Failure[] = [];
  /** An object of the graph that another task is linking or finalising. */
  private busy: SharedObject | null = null;

  constructor(private load: Load) {}

  /**
   * Returns `Next` once the graph is complete. One error names all missing files, with the code of the first.
   */
  conclude(): Then {
    const load = this.load;
    if (load.finder.hasRequest) return Then.Again;
    const busy = this.busy;
    if (busy) return busy.lifetime.thread == load.thread.id ? Then.WaitForTask : Then.WaitForThread;
    if (!this.missing.length || load.outcomes) return Then.Next;
    const messages: string[] = [];
    for (let i = 0; i < this.missing.length; i++) messages.push(this.missing[i].message);
    load.abort(new Failure(this.missing[0].code, joined(messages, "\n")));
    return Then.Stop;
  }

  findRoots(): SharedObject[] {
    const roots: SharedObject[] = [];
    let requester = this.load.caller;
    for (let i = 0; i < this.load.wanted.length; i++) {
      const wanted = this.load.wanted[i];
      const root = this.findRoot(requester, wanted);
      if (root) roots.push(root);
      if (!wanted.isProgram) continue;
      // The names that follow are looked for along the program's runpath.
      if (!root) break;
      requester = root;
    }
    return roots;
  }

  private findRoot(requester: SharedObject, wanted: Wanted): SharedObject | null {
    const load = this.load;
    const deferred = wanted.deferred;
    // While this load waited, another thread may have loaded the deferred dependency or renamed it by
    // `dlinfo`.
    if (deferred && deferred.object) return deferred.object;
    const name = deferred ? deferred.name : wanted.name;
    if (name === null) return load.list.first ? load.list.first : requester;
    if (wanted.isProgram) return this.note(requester, name, load.finder.findProgram(name));
    return this.require(requester, name, wanted.author, wanted.neededBy);
  }

  private require(
    requester: SharedObject,
    name: string,
    author: Author,
    neededBy: string | null,
  ): SharedObject | null {
    const load = this.load;
    return this.note(
      requester,
      name,
      load.finder.find(requester, name, author, load.outcomes ? null : neededBy),
    );
  }

  private note(requester: SharedObject, name: string, outcome: Outcome): SharedObject | null {
    const failure = outcome.failure;
    if (failure) this.missing.push(failure);
    const outcomes = this.load.outcomes;
    if (outcomes) outcomes.note(requester, name, outcome);
    return outcome.object;
  }

  explore(roots: SharedObject[]): SharedObject[] {
    const walk = new Walk(roots);
    for (let i = 0; i < walk.reached.length; i++) {
      const object = walk.reached[i];
      const state = object.state;
      if (state == State.Found) this.findDependencies(object);
      else if (state == State.Linking ? object.lifetime.task != this.load.id : state == State.Finalising)
        this.busy = object;
      walk.reach(object.scope.dependencies);
    }
    return walk.reached;
  }

  private findDependencies(object: SharedObject): void {
    const needed = object.image.needed;
    object.scope.dependencies = [];
    for (let i = 0; i < needed.length; i++) {
      if (needed[i].symbols) continue;
      const dependency = this.require(object, needed[i].name, Author.Guest, object.path);
      // The linker's functions are there for every object, so libdl.so joins no list.
      if (dependency && dependency.hasFile) object.scope.dependencies.push(dependency);
    }
  }

  /**
   * A filtee that cannot be loaded is skipped, unless the reason is only that this call cannot wait for it.
   */
  findFiltees(filter: SharedObject): SharedObject[] {
    const known = filter.scope.filtees;
    if (known) {
      this.explore(known);
      return known;
    }
    const filtees: SharedObject[] = [];
    const names = filter.image.filtees;
    for (let i = 0; i < names.length; i++) {
      const before = this.missing.length;
      const filtee = this.require(filter, names[i], Author.Guest, filter.path);
      if (filtee) this.explore([filtee]);
      if (this.missing.length == before) {
        if (filtee && filtee != filter) filtees.push(filtee);
      } else if (this.missing[before].code != Code.WouldBlock) this.missing.length = before;
    }
    return filtees;
  }
}
