// The passes of the loads that a symbol lookup sets off.

import { closureOf, Walk } from "../../model/group";
import { Deferred, SharedObject, State } from "../../model/object";
import { committed } from "../../threads/thread";
import { hastenExitHandlers } from "../exit";
import { When } from "../journal";
import { Load, Then } from "../load";
import { sortDescending } from "../order";
import { markInitialised } from "./initialise";

/** From here on, `dlinfo` cannot exchange the dependency for another. */
export function forbidExchange(load: Load): Then {
  load.deferred!.loads++;
  load.journal.note(When.Failed, load.deferred!, (deferred: Deferred): void => {
    deferred.loads--;
  });
  return Then.Next;
}

/** It comes after the constructors, so that another thread's first call waits for them too. */
export function attachDeferred(load: Load): Then {
  const root = load.roots[0];
  const deferred = load.deferred!;
  if (deferred.object) return Then.Next;
  deferred.object = root;
  if (!root.hasFile) return Then.Next;
  load.caller.scope.dependencies.push(root);
  load.caller.hold(root);
  finaliseAfter(load.caller, load.roots);
  return Then.Next;
}

export function finaliseFilteesLast(load: Load): Then {
  const filtees = load.caller.scope.filtees;
  if (filtees) finaliseAfter(load.caller, filtees);
  return Then.Next;
}

/** What was loaded late is finalised after its user all the same, since the user's destructors may call it. */
function finaliseAfter(user: SharedObject, roots: SharedObject[]): void {
  const closure = new Walk(closureOf(roots));
  if (closure.has(user)) return;
  const first = user.lifetime.initOrder;
  hastenExitHandlers(first, closure);
  const all = sortDescending(committed.values(), (object: SharedObject): u32 => object.lifetime.initOrder);
  for (let i = all.length - 1; i >= 0; i--) {
    if (all[i].state == State.Ready && all[i].lifetime.initOrder >= first && !closure.has(all[i]))
      markInitialised(all[i]);
  }
}
