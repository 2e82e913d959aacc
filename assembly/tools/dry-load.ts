import { bindImports, libcForHints } from "../load/passes/bind";
import { enter, formGroup, joinCallersGroups } from "../load/passes/enter";
import { gather } from "../load/passes/gather";
import { Load, Pass, Then, Wanted } from "../load/tasks/load";
import { baseList } from "../model/link-map";
import { SharedObject, State } from "../model/object";
import { Outcomes } from "../search/outcome";
import { Author } from "../search/search";
import { mainThread } from "../threads/thread";

export enum Role {
  Program,
  Opened,
  Deferred,
  /** The filtees of the requester. The name is not used. */
  Filtees,
}

const DRY_OPEN: StaticArray<Pass> = [gather, enter, formGroup, bindImports, readLibc, markLoaded];
const DRY_DEFERRED: StaticArray<Pass> = [gather, enter, joinCallersGroups, bindImports, readLibc, markLoaded];

/** A load that gathers and binds as any other does, then stops, and leaves its objects on the list. */
export function newDryLoad(
  role: Role,
  requester: SharedObject,
  name: string,
  mode: i32,
  outcomes: Outcomes,
): Load {
  const passes = role == Role.Deferred ? DRY_DEFERRED : DRY_OPEN;
  const load = new Load(mainThread(), passes, requester, baseList, mode, name);
  const wanted = new Wanted(name, role == Role.Deferred ? Author.Guest : Author.Host, null);
  wanted.isProgram = role == Role.Program;
  if (role == Role.Filtees) load.filters.push(requester);
  else load.wanted.push(wanted);
  load.finder.compiles = false;
  load.outcomes = outcomes;
  return load;
}

/** The default libc lets an error say that it defines a missing name. */
function readLibc(load: Load): Then {
  libcForHints(load);
  return load.finder.hasRequest ? Then.Again : Then.Next;
}

/** Leaves the objects on the list as if they were loaded, so that later dry loads bind to them. */
function markLoaded(load: Load): Then {
  for (let i = 0; i < load.created.length; i++) load.created[i].state = State.Ready;
  return Then.Next;
}
