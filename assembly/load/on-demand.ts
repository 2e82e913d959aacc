// Loads that a symbol lookup sets off.

import { RTLD_GLOBAL, RTLD_GROUP, RTLD_LAZY, RTLD_NOW, RTLD_WORLD } from "../../abi/constants";
import { Code } from "../../abi/protocol";
import { Deferred, Provider, SharedObject, State } from "../process/object";
import { Author } from "../search/search";
import { closureOf, Walk } from "../symbols/group";
import { committed, Thread } from "../threads/thread";
import { hastenExitHandlers } from "./exit";
import { markInitialised } from "./initialise";
import { Load } from "./load";
import { sortDescending } from "./order";

/** They load as the object that wants them was loaded. */
function modeOf(object: SharedObject): i32 {
  return (object.bindsNow ? RTLD_NOW : RTLD_LAZY) | RTLD_GROUP | (object.seesWorld ? RTLD_WORLD : 0);
}

/** What was loaded late is finalised after its user all the same, since the user's destructors may call it. */
function outlast(user: SharedObject, roots: SharedObject[]): void {
  const closure = new Walk(closureOf(roots));
  if (closure.has(user)) return;
  const first = user.initOrder;
  hastenExitHandlers(first, closure);
  const all = sortDescending(committed.values(), (object: SharedObject): u32 => object.initOrder);
  for (let i = all.length - 1; i >= 0; i--) {
    if (all[i].state == State.Ready && all[i].initOrder >= first && !closure.has(all[i]))
      markInitialised(all[i]);
  }
}

export class DeferredLoad extends Load {
  private joined: bool = false;

  constructor(
    thread: Thread,
    private object: SharedObject,
    private deferred: Deferred,
  ) {
    super(thread, object.list, modeOf(object) | (object.global ? RTLD_GLOBAL : 0), deferred.name);
    this.anchor(object);
  }

  protected findRoots(): void {
    // Another thread may have got there first.
    let root = this.deferred.object;
    if (!root) root = this.require(this.object, this.deferred.name, Author.Guest, this.object.path);
    if (root) this.roots.push(root);
  }

  /** It joins every group that it would have been in had it not been deferred. */
  protected join(): void {
    this.joined = true;
    this.deferred.loads++;
    if (this.roots[0].provider != Provider.Wasm) return;
    this.joinGroupsOf(this.object);
  }

  /** Not before its constructors have run, so that another thread's first call waits for them too. */
  protected onSuccess(): void {
    const root = this.roots[0];
    if (this.deferred.object) return;
    this.deferred.object = root;
    if (root.provider != Provider.Wasm) return;
    this.object.dependencies.push(root);
    this.object.hold(root);
    outlast(this.object, this.roots);
  }

  protected onFailure(): void {
    if (this.joined) this.deferred.loads--;
  }
}

export class FilteeLoad extends Load {
  constructor(
    thread: Thread,
    private filter: SharedObject,
  ) {
    super(thread, filter.list, modeOf(filter), "the filtees of " + filter.path);
    this.anchor(filter);
    this.filters.push(filter);
  }

  protected findRoots(): void {}

  protected join(): void {}

  protected onSuccess(): void {
    const filtees = this.filter.filtees;
    if (filtees) outlast(this.filter, filtees);
  }

  /** Filtees that fail to start are not tried again, so an auxiliary filter falls back on itself. */
  protected onFailure(): void {
    if (this.failure!.code != Code.WouldBlock) this.filter.filtees = [];
  }
}
