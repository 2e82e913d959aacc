// The passes that only reload has. It loads the new objects beside the old, and swaps them once nothing can fail.

import { Code } from "../../../abi/protocol";
import { closureOf, Walk } from "../../model/group";
import { handles } from "../../model/handles";
import { addAlias, forgetAliases } from "../../model/link-map";
import { objects, SharedObject, State } from "../../model/object";
import { Author } from "../../search/search";
import { Failure } from "../../support/failure";
import { show } from "../../support/text";
import { Journal, When } from "../journal";
import { Load, Then, Wanted } from "../load";
import { isPermanent } from "../unload";
import { groupOf } from "./enter";
import { gather } from "./gather";

/** Anything may happen while files are fetched, so each round decides afresh what is to be replaced. */
export function gatherHeirs(load: Load): Then {
  const handle = handles.get(load.reloaded);
  if (!handle) return refuse(load, Code.BadHandle, load.caller, " was closed");
  const outgoing = withDependents(handle.object);
  load.finder.outgoing = outgoing;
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
    const author = i || object.isFoundByGuest ? Author.Guest : Author.Host;
    if (!i || lifetime.opens) load.wanted.push(new Wanted(object.path, author, null));
  }
  return gather(load);
}

function refuse(load: Load, code: Code, culprit: SharedObject, reason: string): Then {
  load.abort(new Failure(code, "cannot reload " + show(load.subject) + ": " + show(culprit.path) + reason));
  return Then.Next;
}

/** An object, and all that are bound to it or to one of those. */
function withDependents(object: SharedObject): Walk {
  const walk = new Walk([object]);
  const all = objects.values();
  for (let i = 0; i < walk.reached.length; i++) {
    const held = walk.reached[i];
    for (let j = 0; j < all.length && held.lifetime.holders; j++)
      if (all[j].state != State.Unloaded && all[j].lifetime.held.has(held.id)) walk.reach([all[j]]);
  }
  return walk;
}

/** The new object from the same path, if the load has one. */
function heirOf(load: Load, old: SharedObject): SharedObject | null {
  for (let i = 0; i < load.created.length; i++) if (load.created[i].path == old.path) return load.created[i];
  return null;
}

/** Hides the old objects from the new, and gives each heir the scope that it would have been opened with. */
export function inherit(load: Load): Then {
  const outgoing = load.finder.outgoing.reached;
  for (let i = 0; i < outgoing.length; i++) {
    const old = outgoing[i];
    load.journal.keep(old);
    old.lifetime.replacer = load.id;
    old.lifetime.thread = load.thread.id;
    load.journal.note(When.FailedAndFinalised, old, reinstate);
    const heir = heirOf(load, old);
    if (!heir && (!i || old.lifetime.opens > 1))
      return refuse(load, Code.Unsupported, old, " now leads to another object that is loaded");
    if (!heir) continue;
    const from = old.scope;
    const to = heir.scope;
    heir.lineage = old.lineage;
    to.bindsNow = from.bindsNow;
    to.seesWorld = from.seesWorld;
    to.seesGroups = from.seesGroups;
    const closure = closureOf([heir]);
    if (from.group) groupOf(load, heir, closure).parent = from.group!.parent;
    if (old.global) load.journal.makeGlobal(closure);
  }
  return Then.Next;
}

/** Its heir had taken its names. */
function reinstate(old: SharedObject, _: Journal): void {
  old.lifetime.replacer = 0;
  const aliases = old.scope.aliases.slice();
  forgetAliases(old);
  for (let i = 0; i < aliases.length; i++) addAlias(old, aliases[i]);
}

/** Moves the handles. The old objects are then unreachable, and so is an heir whose handle was closed meanwhile. */
export function handOver(load: Load): Then {
  const outgoing = load.finder.outgoing.reached;
  for (let i = 0; i < outgoing.length; i++) {
    const old = outgoing[i];
    const heir = heirOf(load, old);
    forgetAliases(old);
    old.lifetime.replacer = 0;
    for (let kind = 0; heir && kind < old.lifetime.handles.length; kind++) {
      const handle = handles.get(old.lifetime.handles[kind]);
      if (!handle || heir.lifetime.handles[kind]) continue;
      handle.object = heir;
      heir.lifetime.handles[kind] = handle.value;
      heir.lifetime.opens++;
      old.lifetime.handles[kind] = 0;
      old.lifetime.opens--;
    }
  }
  return Then.Next;
}
