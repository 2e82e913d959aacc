import { Load, Pass, Then, Wanted } from "../load/load";
import { bindImports, libcForHints } from "../load/passes/bind";
import { enter, formGroup, joinCallersGroups } from "../load/passes/enter";
import { gather } from "../load/passes/gather";
import { baseList } from "../model/link-map";
import { SharedObject, State } from "../model/object";
import { Author } from "../search/search";
import { Directory } from "../support/collections";
import { Failure } from "../support/failure";
import { decimal } from "../support/text";
import { Problems } from "../symbols/problems";
import { mainThread } from "../threads/thread";

/** What came of one object's asking for one name. */
export class Outcome {
  constructor(
    public object: SharedObject | null,
    public failure: Failure | null,
  ) {}
}

/** What the dry loads of one survey have learnt. */
class Findings {
  problems: Problems = new Problems();
  /** The default libc, if it was read for the sake of hints. */
  libc: SharedObject | null = null;
  private outcomes: Directory<Outcome> = new Directory<Outcome>();

  note(requester: SharedObject, name: string, outcome: Outcome): void {
    this.outcomes.set(decimal(requester.id) + " " + name, outcome);
  }

  outcomeOf(requester: SharedObject, name: string): Outcome | null {
    return this.outcomes.get(decimal(requester.id) + " " + name);
  }
}

/** A process makes one survey, so these are all of its findings. */
export const findings = new Findings();

export enum Role {
  Program,
  Opened,
  Deferred,
  /** Those of the requester. The name is not used. */
  Filtees,
}

const DRY_OPEN: StaticArray<Pass> = [gather, enter, formGroup, bindImports, takeNotes];
const DRY_DEFERRED: StaticArray<Pass> = [gather, enter, joinCallersGroups, bindImports, takeNotes];

/** A load that gathers and binds as any other does, then stops, and leaves its objects on the list. */
export function newDryLoad(role: Role, requester: SharedObject, name: string, mode: i32): Load {
  const passes = role == Role.Deferred ? DRY_DEFERRED : DRY_OPEN;
  const load = new Load(mainThread(), passes, requester, baseList, mode, name);
  const wanted = new Wanted(name, role == Role.Deferred ? Author.Guest : Author.Host, null);
  wanted.isProgram = role == Role.Program;
  if (role == Role.Filtees) load.filters.push(requester);
  else load.wanted.push(wanted);
  load.finder.compiles = false;
  load.onSearch = noteOutcome;
  return load;
}

function noteOutcome(load: Load, requester: SharedObject, name: string, found: SharedObject | null): void {
  findings.note(requester, name, new Outcome(found, load.finder.failure));
}

function takeNotes(load: Load): Then {
  if (!findings.libc) findings.libc = libcForHints(load);
  if (load.finder.hasRequest) return Then.Again;
  const problems = load.binder.problems.all;
  for (let i = 0; i < problems.length; i++) findings.problems.add(problems[i]);
  for (let i = 0; i < load.created.length; i++) load.created[i].state = State.Ready;
  return Then.Next;
}
