// The passes of the loads that a symbol lookup triggers: those of deferred dependencies and of filtees.

import { exitHandlers } from "../../model/exit-handlers";
import { closureOf, Walk } from "../../model/group";
import { Deferred, SharedObject, State } from "../../model/object";
import { committed } from "../../threads/thread";
import { When } from "../tasks/journal";
import { Load, Then } from "../tasks/load";
import { sortDescending } from "../tasks/order";
import { markInitialised } from "./initialise";

/** From here on, `RTLD_DI_DEFERRED` can no longer point the dependency at another file. */
export function forbidExchange(load: Load): Then {
  const wanted = load.wanted[0].deferred!;
  wanted.loads++;
  load.journal.note(When.Failed, wanted, (deferred: Deferred): void => {
    deferred.loads--;
  });
  return Then.Next;
}

/**
 * Records the deferred dependency as loaded. This follows its constructors, so that a first call on another
 * thread waits for them too.
 */
export function attachDeferred(load: Load): Then {
  const root = load.roots[0];
  const deferred = load.wanted[0].deferred!;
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

/**
 * Objects loaded on demand were initialised after their user, so they would be finalised before it. This
 * reorders them to be finalised after it, since the user's destructors may call them.
 */
function finaliseAfter(user: SharedObject, roots: SharedObject[]): void {
  const closure = new Walk(closureOf(roots));
  if (closure.has(user)) return;
  const first = user.lifetime.initOrder;
  exitHandlers.reorder(first, closure);
  const all = sortDescending(committed.values(), (object: SharedObject): u32 => object.lifetime.initOrder);
  for (let i = all.length - 1; i >= 0; i--) {
    if (all[i].state == State.Ready && all[i].lifetime.initOrder >= first && !closure.has(all[i]))
      markInitialised(all[i]);
  }
}
