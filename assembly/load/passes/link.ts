// The passes that turn bound objects into instances that every task and thread can see.

import { RTLD_GLOBAL } from "../../../abi/constants";
import { Trace } from "../../../abi/protocol";
import { publish } from "../../inspect/publish";
import { closureOf, Walk } from "../../model/group";
import { ownerOf, SharedObject, State } from "../../model/object";
import { Slot } from "../../model/placement";
import { trace } from "../../model/trace";
import { processTable } from "../../space/table";
import { hex } from "../../support/text";
import { catchUp, prepareInstances, writeInstances } from "../../threads/catch-up";
import { reclaim } from "../../threads/retire";
import { share } from "../../threads/thread";
import { Journal, When } from "../tasks/journal";
import { Load, Then } from "../tasks/load";
import { initialisationOrder } from "../tasks/order";
import { place, takeAddresses } from "./place";

/** Filtees count as part of the load, and come before the objects that may call them. */
export function sortForInitialising(load: Load): Then {
  const all = new Walk(load.closure);
  for (let i = 0; i < load.servedFilters.length; i++)
    all.reach(closureOf(load.servedFilters[i].scope.filtees!));
  // A rest is in no closure. The load waits for one that another load is still initialising.
  const trimmed = load.list.trimmed.values();
  for (let i = 0; i < trimmed.length; i++) {
    const rest = trimmed[i].rest;
    if (rest && (rest.state != State.Linking || rest.lifetime.task == load.id)) all.reach([rest]);
  }
  load.order = initialisationOrder(all.reached);
  return Then.Next;
}

export function allocate(load: Load): Then {
  // `bindLazyCalls` will bind older objects to these definitions, so their owners must stay loaded until
  // then.
  const promotions = load.binder.promotions;
  for (let i = 0; i < promotions.length; i++) load.journal.keep(ownerOf(promotions[i].symbol));
  reclaim(load.thread);
  for (let i = 0; i < load.created.length; i++) if (!place(load.created[i])) return load.giveUp();
  return Then.Next;
}

export function instantiate(load: Load): Then {
  const thread = load.thread;
  const fresh: SharedObject[] = [];
  for (let i = 0; i < load.order.length; i++)
    if (load.order[i].state == State.Linking) fresh.push(load.order[i]);
  const slots: Slot[] = [];
  load.journal.note(When.Succeeded, slots, keepSlots);
  load.journal.note(When.FailedAndFinalised, slots, giveSlotsBack);
  const script = thread.newScript();
  if (!takeAddresses(fresh, load.id, slots) || !prepareInstances(thread, fresh) || !catchUp(thread, script))
    return load.giveUp();
  writeInstances(thread, script, fresh, true);
  return Then.RunAndNext;
}

function keepSlots(slots: Slot[], _: Journal): void {
  for (let i = 0; i < slots.length; i++) slots[i].task = 0;
}

/** Frees the slots that a failed load allocated, except for any that something else has asked for since. */
function giveSlotsBack(slots: Slot[], journal: Journal): void {
  for (let i = 0; i < slots.length; i++) {
    const slot = slots[i];
    if (slot.task == journal.task && processTable.slots.get(slot.index) == slot) processTable.remove(slot);
  }
}

export function commit(load: Load): Then {
  if (load.mode & RTLD_GLOBAL) load.journal.makeGlobal(load.closure);
  for (let i = 0; i < load.created.length; i++) {
    const object = load.created[i];
    if (!object.library) publish(object);
    trace(Trace.Files, "load", object.path, " at " + hex(object.start));
  }
  for (let i = 0; i < load.order.length; i++) {
    const object = load.order[i];
    if (object.state != State.Linking) continue;
    // The application has run an attached object's constructors, and may call its code at any time.
    object.state = object.placement.isAttached ? State.Ready : State.Linked;
    if (object.placement.isAttached) object.lifetime.pinned = true;
    share(object, load.thread);
  }
  for (let i = 0; i < load.servedFilters.length; i++) {
    const filtees = load.servedFilters[i].scope.filtees!;
    for (let j = 0; j < filtees.length; j++) load.servedFilters[i].hold(filtees[j]);
  }
  return Then.Next;
}
