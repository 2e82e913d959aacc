// Loads that a symbol lookup sets off.

import { RTLD_GLOBAL, RTLD_GROUP, RTLD_LAZY, RTLD_NOW, RTLD_WORLD } from "../../abi/constants";
import { Code } from "../../abi/protocol";
import { Deferred, Provider, SharedObject } from "../process/object";
import { Author } from "../search/search";
import { Thread } from "../threads/thread";
import { Load } from "./load";

/** They load as the object that wants them was loaded. */
function modeOf(object: SharedObject): i32 {
  return (object.bindsNow ? RTLD_NOW : RTLD_LAZY) | RTLD_GROUP | (object.seesWorld ? RTLD_WORLD : 0);
}

export class DeferredLoad extends Load {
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
    if (this.roots[0].provider != Provider.Wasm) return;
    const memberships = this.object.memberships.values();
    for (let i = 0; i < memberships.length; i++) memberships[i].group.admit(this.closure, this.memberships);
  }

  /** Not before its constructors have run, so that another thread's first call waits for them too. */
  protected onSuccess(): void {
    const root = this.roots[0];
    if (this.deferred.object) return;
    this.deferred.object = root;
    if (root.provider != Provider.Wasm) return;
    this.object.dependencies.push(root);
    this.object.hold(root);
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

  /** Filtees that cannot be linked are not tried again, so an auxiliary filter falls back on itself. */
  protected onFailure(): void {
    if (this.failure!.code != Code.WouldBlock) this.filter.filtees = [];
  }
}
