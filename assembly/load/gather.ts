import { Code } from "../../abi/protocol";
import { Provider, SharedObject, State } from "../process/object";
import { Author } from "../search/search";
import { Failure } from "../support/failure";
import { joined } from "../support/text";
import { Walk } from "../symbols/group";
import { FetchingTask } from "./task";

/** The part of a load that walks the dependency graph, asking for files as it goes. It changes no list. */
export abstract class GatheringTask extends FetchingTask {
  /** Files that could not be had in the current pass. */
  protected missing: Failure[] = [];
  /** An object of the graph that another task is busy with. */
  protected obstacle: SharedObject | null = null;

  protected require(
    requester: SharedObject,
    name: string,
    author: Author,
    neededBy: string | null,
  ): SharedObject | null {
    const object = this.finder.find(requester, name, author, neededBy);
    this.noteMissing();
    return object;
  }

  protected noteMissing(): void {
    const failure = this.finder.failure;
    if (failure) this.missing.push(failure);
  }

  protected explore(roots: SharedObject[]): SharedObject[] {
    const walk = new Walk(roots);
    for (let i = 0; i < walk.reached.length; i++) {
      const object = walk.reached[i];
      const state = object.state;
      if (state == State.Found) this.findDependencies(object);
      else if (state == State.Linking ? object.task != this.id : state == State.Finalising)
        this.obstacle = object;
      walk.reach(object.dependencies);
    }
    return walk.reached;
  }

  private findDependencies(object: SharedObject): void {
    const needed = object.image.needed;
    object.dependencies = [];
    for (let i = 0; i < needed.length; i++) {
      if (needed[i].symbols) continue;
      const dependency = this.require(object, needed[i].name, Author.Guest, object.path);
      // The linker's functions are there for every object, so libdl.so joins no list.
      if (dependency && dependency.provider == Provider.Wasm) object.dependencies.push(dependency);
    }
  }

  /** A filtee that cannot be had is passed over, unless it is only out of reach for now. */
  protected findFiltees(filter: SharedObject): SharedObject[] {
    const known = filter.filtees;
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

/** Files that are missing are all named at once. The first decides the code. */
export function combine(failures: Failure[]): Failure {
  const messages: string[] = [];
  for (let i = 0; i < failures.length; i++) messages.push(failures[i].message);
  return new Failure(failures[0].code, joined(messages, "\n"));
}
