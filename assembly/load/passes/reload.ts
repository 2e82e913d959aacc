// The passes that only reload has. It loads the new objects beside the old ones, and swaps them once nothing
// can fail.

import { Code } from "../../../abi/protocol";
import { closureOf, Walk } from "../../model/group";
import { handles } from "../../model/handles";
import { addAlias, forgetAliases, queueAsGlobal } from "../../model/link-map";
import { objects, SharedObject, State } from "../../model/object";
import { Author } from "../../search/search";
import { Failure } from "../../support/failure";
import { show } from "../../support/text";
import { Journal, When } from "../tasks/journal";
import { Load, Then, Wanted } from "../tasks/load";
import { isPermanent } from "../tasks/unload";
import { groupOf } from "./enter";
import { gather } from "./gather";

export class Reload extends Load {
  /** The handle whose object is replaced. */
  handle: i32 = 0;
  /** That object first, and then every object that holds it. */
  outgoing: SharedObject[] = [];

  protected leftovers(): SharedObject[] {
    return this.journal.kept;
  }
}

/** Only a `Reload` goes through the passes in this file. */
function asReload(load: Load): Reload {
  return changetype<Reload>(load);
}

/**
 * Gathers the new files. Objects may be opened or closed while files are fetched, so each round works out
 * again which objects are to be replaced.
 */
export function gatherReplacements(load: Load): Then {
  const handle = handles.get(asReload(load).handle);
  if (!handle) return refuse(load, Code.BadHandle, load.caller, " was closed");
  const outgoing = withDependents(handle.object);
  asReload(load).outgoing = outgoing.reached;
  load.finder.disregard(outgoing);
  load.wanted = [];
  for (let i = 0; i < outgoing.reached.length; i++) {
    const object = outgoing.reached[i];
    const lifetime = object.lifetime;
    if (!object.hasFile || isPermanent(object))
      return refuse(load, Code.Unsupported, object, " would have to be replaced, and is never unloaded");
    if (object.state != State.Ready || lifetime.replacer)
      return lifetime.thread == load.thread.id ? Then.WaitForTask : Then.WaitForThread;
    const borrowers = lifetime.borrowers.values();
    for (let j = 0; j < borrowers.length; j++) {
      if (borrowers[j].state != State.Unloaded && !outgoing.has(borrowers[j]))
        return refuse(load, Code.Unsupported, borrowers[j], " has its addresses from dlsym");
    }
    const author = i || object.isFoundByGuest || object.isRestored ? Author.Guest : Author.Host;
    if (!i || lifetime.opens) load.wanted.push(new Wanted(object.path, author, null));
  }
  return gather(load);
}

function refuse(load: Load, code: Code, culprit: SharedObject, reason: string): Then {
  load.abort(new Failure(code, "cannot reload " + show(load.subject) + ": " + show(culprit.path) + reason));
  return Then.Stop;
}

/** An object, and every object that holds it, directly or indirectly. */
function withDependents(object: SharedObject): Walk {
  const walk = new Walk([object]);
  const all = objects.values();
  for (let i = 0; i < walk.reached.length; i++) {
    const held = walk.reached[i];
    if (!held.lifetime.holders) continue;
    for (let j = 0; j < all.length; j++)
      if (all[j].state != State.Unloaded && all[j].lifetime.held.has(held.id)) walk.reach([all[j]]);
  }
  return walk;
}

/** The new object from the same path, if the load has one. */
function replacementOf(load: Load, old: SharedObject): SharedObject | null {
  for (let i = 0; i < load.created.length; i++) if (load.created[i].path == old.path) return load.created[i];
  return null;
}

/**
 * Hides the old objects from the new ones, and gives each replacement the scope of the object it replaces.
 */
export function inherit(load: Load): Then {
  const outgoing = asReload(load).outgoing;
  for (let i = 0; i < outgoing.length; i++) {
    const old = outgoing[i];
    load.journal.keep(old);
    old.lifetime.replacer = load.id;
    old.lifetime.thread = load.thread.id;
    load.journal.note(When.FailedAndFinalised, old, reinstate);
    const replacement = replacementOf(load, old);
    if (!replacement && (!i || old.lifetime.opens > 1))
      return refuse(load, Code.Unsupported, old, " now leads to another object that is loaded");
    if (!replacement) continue;
    const from = old.scope;
    const to = replacement.scope;
    replacement.lineage = old.lineage;
    to.bindsNow = from.bindsNow;
    to.seesWorld = from.seesWorld;
    to.seesGroups = from.seesGroups;
    const closure = closureOf([replacement]);
    if (from.group) groupOf(load, replacement, closure).parent = from.group!.parent;
    if (!old.global) continue;
    queueAsGlobal(closure);
    load.journal.makeGlobal(closure);
  }
  return Then.Next;
}

/** After a failed reload, gives an old object back the names that its replacement took. */
function reinstate(old: SharedObject, _: Journal): void {
  old.lifetime.replacer = 0;
  const aliases = old.scope.aliases.slice();
  forgetAliases(old);
  for (let i = 0; i < aliases.length; i++) addAlias(old, aliases[i]);
}

/**
 * Moves the handles to the replacements. The old objects are then unreachable and get unloaded, as does a
 * replacement whose handle was closed during the reload.
 */
export function moveHandles(load: Load): Then {
  const outgoing = asReload(load).outgoing;
  for (let i = 0; i < outgoing.length; i++) {
    const old = outgoing[i];
    const replacement = replacementOf(load, old);
    forgetAliases(old);
    old.lifetime.replacer = 0;
    if (!replacement) continue;
    for (let kind = 0; kind < old.lifetime.handles.length; kind++) {
      const handle = handles.get(old.lifetime.handles[kind]);
      if (!handle || replacement.lifetime.handles[kind]) continue;
      handle.object = replacement;
      replacement.lifetime.handles[kind] = handle.value;
      replacement.lifetime.opens++;
      old.lifetime.handles[kind] = 0;
      old.lifetime.opens--;
    }
  }
  return Then.Next;
}
