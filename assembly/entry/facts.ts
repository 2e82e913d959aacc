// The exports of facts.wasm: a second instance over the core's memory, which only a process that is dumped or
// restored needs. scripts/pack-core.js splits this file's exports from the core.

import { Code } from "../../abi/protocol";
import { Exported, ObjectState, UnmetImport } from "../boundary/answers";
import { Describer, objectsInOrder } from "../facts/describe";
import { updateEnvironments } from "../facts/environment";
import { Arrivals, rebuild } from "../facts/rebuild";
import { Rebuilding } from "../facts/rebuilding";
import { ProcessFacts, SourceFacts } from "../facts/records";
import { stateGlobals } from "../format/state";
import { Kind, nameOf } from "../format/symbols";
import { tasks } from "../load/tasks/task";
import { config } from "../model/config";
import { mainOf } from "../model/entry-points";
import { applyEnvironment } from "../model/environment";
import { callerOf } from "../model/handles";
import { baseList } from "../model/link-map";
import { objects, SharedObject, State } from "../model/object";
import { currentDirectory } from "../search/guest-places";
import { processMemory } from "../space/memory";
import { fail } from "../support/failure";
import { show } from "../support/text";
import { mainThread, threads } from "../threads/thread";

const CONSTRUCTORS = "__wasm_call_ctors";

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

function canaryOf(object: SharedObject): u32 {
  const symbol = object.find(nameOf("__stack_chk_guard"));
  if (!symbol || symbol.definition.kind != Kind.Global || object.isolated) return 0;
  const address = mainThread().addressOfData(symbol);
  return processMemory.contains(address, 4) ? address : 0;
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
      canary: canaryOf(object),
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

/** Gives each restored libc the variables that are new. */
export function updateEnvironmentFacts(): bool {
  return updateEnvironments();
}

/** The current directory of an object's libc. */
export function directoryFacts(caller: i32): string {
  return currentDirectory(callerOf(caller));
}

/**
 * Whether the program, if there is one, could be entered without its `_start`. If `unconstructed`, the host must
 * also be able to run its constructors.
 */
export function canEnterAtMainFacts(unconstructed: bool): bool {
  const head = baseList.first!;
  const image = head.image;
  const hasAll = mainOf(head) !== null && (!unconstructed || image.entry(CONSTRUCTORS, ">") !== null);
  return !head.isProgram || !image.entry("_start", ">") || hasAll;
}

/** What `_start` would call before `main`. The host must call these, since `_start` is skipped from now on. */
export function takeConstructorFacts(): Exported[] {
  const head = baseList.first!;
  const calls: Exported[] = [];
  if (!head.isProgram || config.entersAtMain || !head.image.entry("_start", ">")) return calls;
  config.entersAtMain = true;
  const thread = head.image.entry("__wasi_init_tp", ">");
  if (thread) calls.push({ object: head.id, ordinal: thread.value });
  calls.push({ object: head.id, ordinal: head.image.entry(CONSTRUCTORS, ">")!.value });
  return calls;
}
