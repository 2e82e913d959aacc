// The exports of facts.wasm: a second instance over the core's memory, which only a process that is dumped or
// restored needs. scripts/pack-core.js splits them from the core by the ending of their names.

import { Code } from "../../abi/protocol";
import { ObjectState, UnmetImport } from "../boundary/answers";
import { Describer, objectsInOrder } from "../facts/describe";
import { Arrivals, rebuild } from "../facts/rebuild";
import { Rebuilding } from "../facts/rebuilding";
import { ProcessFacts, SourceFacts } from "../facts/records";
import { stateGlobals } from "../format/state";
import { tasks } from "../load/tasks/task";
import { applyEnvironment } from "../model/environment";
import { objects, State } from "../model/object";
import { fail } from "../support/failure";
import { show } from "../support/text";
import { mainThread, threads } from "../threads/thread";

let arrivals: Arrivals | null = null;

function refuse(reason: string): ProcessFacts | null {
  fail(Code.Unsupported, reason);
  return null;
}

/** The thread must have caught up. */
export function describeFacts(): ProcessFacts | null {
  if (tasks.size) return refuse("a load or an unload is under way");
  if (threads.size > 1) return refuse("a thread is running");
  const all = objects.values();
  for (let i = 0; i < all.length; i++)
    if (all[i].state != State.Ready) return refuse(show(all[i].path) + " is not yet unloaded");
  return new Describer().describe();
}

/** What the host needs to know of each object, in the order of `ProcessFacts.objects`. */
export function objectsOfFacts(): ObjectState[] {
  const all = objectsInOrder();
  const states: ObjectState[] = [];
  for (let i = 0; i < all.length; i++) {
    const object = all[i];
    states.push({
      id: object.id,
      globals: stateGlobals(object.image),
      dataStart: object.start,
      dataSize: object.isolated ? 0 : object.image.memorySize,
      tlsBlock: mainThread().tlsBlockOf(object),
      tlsSize: object.image.tlsSize,
    });
  }
  return states;
}

/** Parses the file that the host is holding, as the next object of a process that has not been started. */
export function addObjectFacts(source: SourceFacts, size: u32): bool {
  if (!arrivals) arrivals = new Arrivals();
  return arrivals!.add(source, size);
}

/** Follows `addObjectFacts`. Unless it gives an empty list, the process cannot be used. */
export function rebuildFromFacts(facts: ProcessFacts): UnmetImport[] | null {
  applyEnvironment();
  const process = new Rebuilding(facts, (arrivals ? arrivals! : new Arrivals()).objects);
  arrivals = null;
  return rebuild(process) ? process.unmet : null;
}
