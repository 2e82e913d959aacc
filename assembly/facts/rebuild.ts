// Rebuilds the records of a process from its facts, in place of start-up. The facts are checked as an object is:
// whatever they say, the records are left as some sequence of loads could have left them, or the process is refused.

import { SIGKILL } from "../../abi/constants";
import { Code } from "../../abi/protocol";
import { parse } from "../format/parse";
import { changes, linkMapSize, publish } from "../inspect/publish";
import { markInitialised } from "../load/passes/initialise";
import { placeLinkMap } from "../load/passes/place";
import { builtins } from "../model/builtins";
import { config } from "../model/config";
import { exitHandlers } from "../model/exit-handlers";
import { Handle, handles, isHandleValue, KEEPING, resumeHandles } from "../model/handles";
import { baseList } from "../model/link-map";
import { ExitHandler, newId, objects, SharedObject, State } from "../model/object";
import { Account, chargeFor } from "../search/cost";
import { tooManyObjects } from "../search/finder";
import { fail } from "../support/failure";
import { committed, mainThread, startOver } from "../threads/thread";
import { matchHostFunctions, rebuildBindings } from "./rebuild-bindings";
import { holdAll, rebuildLists, rebuildNames, rebuildScopes, rebuildSource } from "./rebuild-scopes";
import { rebuildMemory, rebuildTable, rebuildTlsModules } from "./rebuild-space";
import { damaged, LARGEST_COUNT, Rebuilding } from "./rebuilding";
import { BUILT_IN_OBJECTS, ExitHandlerFacts, SourceFacts } from "./records";
import { covers } from "./spans";

/** The objects of a process, as its files are parsed. */
export class Arrivals {
  objects: SharedObject[] = [builtins().host, builtins().linker, builtins().fallbacks];
  private account: Account = new Account();
  /**
   * Only the facts say that the host asked for an object, and the host has named just the image. So the first
   * such object is free, and the others must fit a budget of their own.
   */
  private hostsAccount: Account = new Account();

  /** Parses the file that the host is holding. */
  add(facts: SourceFacts, size: u32): bool {
    if (this.objects.length - BUILT_IN_OBJECTS >= config.objectLimit)
      return fail(Code.Limit, tooManyObjects().message);
    const image = parse(size, facts.isProgram != 0, false);
    if (!image) return false;
    const charge = chargeFor(image, !facts.isCharged);
    const refusal = this.account.admit(image, facts.realPath, charge);
    if (refusal) return fail(refusal.code, refusal.message);
    const isFree = facts.isCharged != 0 || this.objects.length == BUILT_IN_OBJECTS;
    if (this.hostsAccount.admit(image, facts.realPath, chargeFor(image, isFree)))
      return fail(Code.Limit, "its objects could take too much memory: raise limits.memory");
    const object = new SharedObject(newId(), facts.path, facts.realPath, image, baseList);
    object.lifetime.charge = charge;
    rebuildSource(object, facts);
    object.keepFile();
    this.objects.push(object);
    return true;
  }
}

/** It leaves the first thread with a pending script that makes every instance. */
export function rebuild(process: Rebuilding): bool {
  if (process.objects.length != process.facts.objects.length) return damaged("lists");
  return (
    rebuildLists(process) &&
    rebuildHolds(process) &&
    rebuildScopes(process) &&
    matchHostFunctions(process) &&
    rebuildBindings(process) &&
    rebuildMemory(process) &&
    rebuildTable(process) &&
    rebuildTlsModules(process) &&
    rebuildNames(process) &&
    rebuildHandles(process) &&
    rebuildExitHandlers(process) &&
    commit(process)
  );
}

function rebuildHolds(process: Rebuilding): bool {
  for (let i = 0; i < process.objects.length; i++) {
    const object = process.objects[i];
    const facts = process.facts.objects[i];
    const held = process.objectsAt(facts.holds);
    const borrowers = process.objectsAt(facts.borrowers, 0);
    if (!held || !borrowers) return damaged("scope", object);
    holdAll(object, held);
    for (let j = 0; j < borrowers.length; j++) object.lifetime.borrowers.set(borrowers[j].id, borrowers[j]);
    if (facts.isPinned || object.isProgram) object.lifetime.pinned = true;
  }
  return true;
}

function rebuildHandles(process: Rebuilding): bool {
  if (!isHandleValue(process.facts.lastHandle)) return damaged("handles");
  resumeHandles(process.facts.lastHandle);
  for (let i = 0; i < process.facts.handles.length; i++) {
    const facts = process.facts.handles[i];
    const object = process.objectAt(facts.object);
    const most = max(facts.hostOpens, facts.guestOpens);
    if (!object || !isHandleValue(facts.value) || handles.has(facts.value)) return damaged("handles");
    if (<u32>facts.kind > <u32>KEEPING || object.lifetime.handles[facts.kind]) return damaged("handles");
    if (most < 1 || <u32>most > LARGEST_COUNT) return damaged("handles");
    const handle = new Handle(facts.value, object, facts.kind);
    handle.host.count = max(facts.hostOpens, 0);
    handle.host.any = facts.hostOpens >= 0;
    handle.guests.count = max(facts.guestOpens, 0);
    handle.guests.any = facts.guestOpens >= 0;
    handles.set(handle.value, handle);
    object.lifetime.handles[facts.kind] = handle.value;
    object.lifetime.opens++;
  }
  return true;
}

function rebuildExitHandlers(process: Rebuilding): bool {
  const facts = process.facts;
  return (
    (addHandlers(process, facts.exitHandlers, false) &&
      addHandlers(process, facts.quickExitHandlers, true)) ||
    damaged("exit handlers")
  );
}

function addHandlers(process: Rebuilding, all: ExitHandlerFacts[], quick: bool): bool {
  for (let i = 0; i < all.length; i++) {
    const owner = process.objectAt(all[i].object);
    if (!owner) return false;
    const handler = new ExitHandler(owner, all[i].slot, all[i].argument);
    if (!(quick ? exitHandlers.addQuick(handler) : exitHandlers.add(handler))) return false;
  }
  return true;
}

/** Makes the objects ready, and writes their `Link_map`s. */
function commit(process: Rebuilding): bool {
  const facts = process.facts;
  const files = process.objects.length - BUILT_IN_OBJECTS;
  const instantiated = process.objectsAt(facts.instantiated);
  const initialised = process.objectsAt(facts.initialised);
  if (!instantiated || !initialised || initialised.length != files) return damaged("order");
  for (let i = 0; i < instantiated.length; i++) committed.set(instantiated[i].id, instantiated[i]);
  if (committed.size != files) return damaged("order");
  for (let i = 0; i < files; i++) {
    if (initialised[i].state == State.Ready) return damaged("order");
    markInitialised(initialised[i]);
  }
  const listed = objects.values();
  for (let i = 0; i < listed.length; i++) {
    const object = listed[i];
    if (object.library) continue;
    // The host may have given the object a longer path than it had.
    const fits = covers(object.placement.ranges, object.entry.address, linkMapSize(object));
    if (!fits && !placeLinkMap(object)) return false;
    publish(object);
  }
  changes.adds = facts.adds;
  changes.subs = facts.subs;
  config.hasRun = facts.hasRun != 0;
  config.entersAtMain = facts.entersAtMain != 0;
  if (facts.signal != SIGKILL) config.setSignal(facts.signal);
  startOver(mainThread());
  return true;
}
