// Binds the imports of a load's objects. Filtees are loaded only when a lookup finds a name in their filter.

import { RTLD_GLOBAL, RTLD_NOW } from "../../../abi/constants";
import { Code, Trace } from "../../../abi/protocol";
import { LIBC } from "../../model/builtins";
import { config } from "../../model/config";
import { closureOf } from "../../model/group";
import { requestGlobal } from "../../model/link-map";
import { SharedObject, State } from "../../model/object";
import { trace } from "../../model/trace";
import { tooManyObjects } from "../../search/finder";
import { Failure, fail } from "../../support/failure";
import { Binder, bind } from "../../symbols/binder";
import { committed } from "../../threads/thread";
import { Journal, When } from "../tasks/journal";
import { Load, Then } from "../tasks/load";
import { withdraw } from "../tasks/unload";
import { enterObjects, groupOf } from "./enter";
import { Round } from "./gather";
import { gatherRests, REST_IS_LATE } from "./rests";

export function bindImports(load: Load): Then {
  let then = gatherFiltees(load);
  if (then == Then.Next) then = gatherRests(load);
  if (then != Then.Next) return then;
  if (committed.size + load.created.length > config.objectLimit) {
    fail(Code.Limit, tooManyObjects().message);
    return load.giveUp();
  }
  const binder = new Binder(load.id);
  binder.waitsForRests = !load.goesWithoutRests && !load.finder.loadedOnly && !load.outcomes;
  load.binder = binder;
  const closure = load.closure;
  // Dependencies that were already loaded become global only at the commit, but this load must bind as if
  // they were global now.
  if (load.mode & RTLD_GLOBAL) requestGlobal(closure, 1);
  for (let i = 0; i < load.created.length; i++) {
    load.created[i].scope.horizon = load.list.lastOrder;
    binder.bindImports(load.created[i]);
  }
  if (load.mode & RTLD_NOW) {
    for (let i = 0; i < closure.length; i++)
      if (closure[i].state != State.Linking) binder.promote(closure[i]);
  }
  if (load.mode & RTLD_GLOBAL) requestGlobal(closure, -1);
  load.filters = binder.filters.reached;
  load.incomplete = binder.incomplete.reached;
  return load.filters.length || load.incomplete.length ? Then.Again : Then.Next;
}

/** Fails the load with all of its problems in one error. */
export function requireBound(load: Load): Then {
  const problems = load.binder.problems;
  if (!problems.all.length) return Then.Next;
  const libc = libcForHints(load);
  if (load.finder.hasRequest) return Then.Again;
  const failure = problems.toFailure(load.subject, libc);
  const isLate = load.goesWithoutRests && failure.code == Code.Unresolved;
  load.abort(isLate ? new Failure(Code.WouldBlock, failure.message + REST_IS_LATE) : failure);
  return Then.Stop;
}

/**
 * Most undefined symbols are libc's, so this reads the default libc to let the error say so. It may have to
 * request the file first.
 */
export function libcForHints(load: Load): SharedObject | null {
  return load.binder.problems.has(Code.Unresolved) ? load.finder.peek(config.defaultDirectory, LIBC) : null;
}

/**
 * RTLD_NOW also binds the lazy calls of objects that were already loaded. That cannot be undone, so it comes
 * after everything that can fail.
 */
export function bindLazyCalls(load: Load): Then {
  const promotions = load.binder.promotions;
  for (let i = 0; i < promotions.length; i++) {
    const promotion = promotions[i];
    if (!promotion.object.linkOf(promotion.reference).target)
      bind(promotion.object, promotion.reference, promotion.symbol);
  }
  return Then.Next;
}

function gatherFiltees(load: Load): Then {
  const filters = load.filters;
  const round = new Round(load);
  const filtees: SharedObject[][] = [];
  for (let i = 0; i < filters.length; i++) filtees.push(round.findFiltees(filters[i]));
  const then = round.conclude();
  if (then != Then.Next) return then;
  for (let i = 0; i < filters.length; i++)
    if (!filters[i].scope.filtees) attachFiltees(load, filters[i], filtees[i]);
  return then;
}

/**
 * Attaches to a filter those of its filtees whose imports can be bound. Each becomes the root of a group,
 * with the filter as its parent.
 */
function attachFiltees(load: Load, filter: SharedObject, filtees: SharedObject[]): void {
  const usable: SharedObject[] = [];
  filter.scope.filtees = usable;
  load.servedFilters.push(filter);
  load.journal.note(When.Failed, filter, takeFilteesBack);
  for (let i = 0; i < filtees.length; i++) {
    const closure = closureOf([filtees[i]]);
    const before = load.created.length;
    enterObjects(load, closure);
    const group = groupOf(load, filtees[i], closure);
    if (!group.parent) group.parent = filter.id;
    usable.push(filtees[i]);
    if (bindOrWithdraw(load, before)) load.journal.keep(filtees[i]);
    else usable.pop();
  }
}

function takeFilteesBack(filter: SharedObject, journal: Journal): void {
  const filtees = filter.scope.filtees!;
  for (let i = 0; i < filtees.length; i++) {
    const filtee = filtees[i];
    if (filtee.lifetime.task == journal.task && !filter.scope.dependencies.includes(filtee))
      filter.letGo(filtee);
  }
  filter.scope.filtees = null;
}

/**
 * Binds the objects of `load.created` from `first` on, before anything else is bound to them. If that fails,
 * it removes them from the load and returns false.
 */
function bindOrWithdraw(load: Load, first: i32): bool {
  const created = load.created;
  const binder = new Binder(load.id);
  for (let i = first; i < created.length; i++) binder.bindImports(created[i]);
  if (!binder.problems.all.length) return true;
  trace(Trace.Search, "search", created[first].path, ": " + binder.problems.all[0].describe(null));
  while (created.length > first) withdraw(created.pop());
  return false;
}
