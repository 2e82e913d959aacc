// Completes the trimmed libraries that binding has passed over. See model/rests.ts.

import { Code } from "../../../abi/protocol";
import { isRestOf } from "../../format/trimmed";
import { SharedObject, State } from "../../model/object";
import { joinRest } from "../../model/rests";
import { Failure } from "../../support/failure";
import { show } from "../../support/text";
import { Journal, When } from "../tasks/journal";
import { Load, Then } from "../tasks/load";
import { enterObjects } from "./enter";

export const REST_IS_LATE =
  "\n  trimLibc may have left it out, and this call cannot wait for the rest of the library" +
  "\n  fix: await dlopen(), or await prefetch() of the object or the library first, or add the name to trimLibc.keep";

/** The load that a lookup sets off. Its subject is the lookup's own complaint. */
export class Completion extends Load {
  /** The code to fail with if it cannot wait. */
  lateCode: Code = Code.WouldBlock;
}

/**
 * Adds the rests of `load.incomplete` to the load. One that cannot be had fails the load, unless the load merely
 * cannot wait for it: it may well bind without.
 */
export function gatherRests(load: Load): Then {
  const libraries: SharedObject[] = [];
  const rests: SharedObject[] = [];
  for (let i = 0; i < load.incomplete.length; i++) {
    const library = load.incomplete[i];
    const known = library.rest;
    if (known && known.state == State.Linking && known.lifetime.task != load.id)
      return known.lifetime.thread == load.thread.id ? Then.WaitForTask : Then.WaitForThread;
    if (known || library.state > State.Ready) continue;
    const outcome = load.finder.findRest(library);
    const rest = outcome.object;
    const failure = outcome.failure;
    if (failure && failure.code == Code.WouldBlock) load.goesWithoutRests = true;
    else if (failure) return refuse(load, library, failure.code, failure.message);
    else if (rest) {
      if (rest.state != State.Found || !isRestOf(rest.image, library.image))
        return refuse(load, library, Code.BadObject, show(rest.path) + " belongs to another build");
      libraries.push(library);
      rests.push(rest);
    }
  }
  if (load.finder.hasRequest) return Then.Again;
  enterObjects(load, rests);
  for (let i = 0; i < rests.length; i++) {
    joinRest(libraries[i], rests[i]);
    load.journal.note(When.Failed, libraries[i], dropUnfinishedRest);
  }
  for (let i = 0; i < rests.length; i++) dependOnOtherRests(rests[i]);
  load.incomplete = [];
  return Then.Next;
}

function refuse(load: Load, library: SharedObject, code: Code, reason: string): Then {
  const what = load instanceof Completion ? load.subject : "cannot load " + show(load.subject);
  load.abort(new Failure(code, what + ": the rest of " + library.name + " is needed: " + reason));
  return Then.Stop;
}

/** The rest of libc++ is initialised after the rest of libc. */
function dependOnOtherRests(rest: SharedObject): void {
  const dependencies = rest.library!.scope.dependencies;
  for (let i = 0; i < dependencies.length; i++)
    if (dependencies[i].rest) rest.scope.dependencies.push(dependencies[i].rest!);
}

/** A rest that has been initialised stays, because the library's state may now refer to it. */
function dropUnfinishedRest(library: SharedObject, _: Journal): void {
  const rest = library.rest!;
  if (rest.state == State.Ready) return;
  library.rest = null;
  library.letGo(rest);
}

export function requireRests(load: Load): Then {
  if (!load.goesWithoutRests) return Then.Next;
  load.abort(new Failure(changetype<Completion>(load).lateCode, load.subject + REST_IS_LATE));
  return Then.Stop;
}
