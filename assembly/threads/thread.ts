import { AuditPoint, Code, MAIN_THREAD } from "../../abi/protocol";
import { announce } from "../boundary/host";
import { auditing } from "../model/audit";
import { config } from "../model/config";
import { LinkedSymbol } from "../model/links";
import { ownerOf, SharedObject } from "../model/object";
import { Range } from "../model/placement";
import { processMemory } from "../space/memory";
import { processTable } from "../space/table";
import { Boxed, Registry } from "../support/collections";
import { fail } from "../support/failure";
import { decimal } from "../support/text";
import { Script } from "./script";

/** One thread's instance of one object. */
export class Instance {
  /**
   * The address of its TLS block: 0 if it has none, or allocates the block itself and has not yet done so.
   */
  tlsBlock: u32 = 0;
  ranges: Range[] = [];
  /** False until a script has told the host to create the instance. */
  made: bool = false;

  constructor(public object: SharedObject) {}
}

/** One thread's stack and instances, and the changes to the process that it has not caught up with. */
export class Thread {
  stackLow: u32 = 0;
  stackHigh: u32 = 0;
  /** The address of its `Convention.ThreadWord`s, once an object uses one. */
  words: u32 = 0;
  /**
   * The commands for the host to run next on this thread. The host reads them right after they are written.
   */
  script: Script = new Script();
  ranges: Range[] = [];
  /** The text that dlerror last returned. */
  errorText: Range[] = [];
  instances: Registry<Instance> = new Registry<Instance>();
  hasStarted: bool = false;
  tableSize: u32 = 1;
  /** The thread whose constructor it is waiting for, or -1. */
  waitingFor: i32 = -1;
  unloads: u32 = 0;
  /** What a task has stopped to tell the auditors. Like the script, the host reads it at once. */
  auditPoint: AuditPoint = AuditPoint.Start;
  audited: SharedObject[] = [];

  /** Loaded by other threads, and not instantiated here yet. */
  unseen: Registry<SharedObject> = new Registry<SharedObject>();
  staleSlots: Registry<Boxed> = new Registry<Boxed>();
  /** Unloaded objects whose code it may still be running, and how many of them it has been told of. */
  unloaded: SharedObject[] = [];
  toldUnloaded: i32 = 0;
  /** Unloaded objects whose instances it has still to drop. */
  toDrop: SharedObject[] = [];

  constructor(public id: i32) {}

  get isBehind(): bool {
    return this.unseen.size > 0 || this.toDrop.length > 0 || this.toldUnloaded < this.unloaded.length;
  }

  newScript(): Script {
    this.script = new Script();
    return this.script;
  }

  /** Returns false if the process has no auditors. Otherwise the task must give `Step.Audit`. */
  tellAuditors(point: AuditPoint, objects: SharedObject[]): bool {
    if (!auditing.isOn) return false;
    this.auditPoint = point;
    this.audited = objects;
    return true;
  }

  addressOfData(symbol: LinkedSymbol): u32 {
    const owner = ownerOf(symbol);
    if (!symbol.definition.threadLocal) return owner.placement.memoryBase + symbol.definition.value;
    const instance = this.instances.get(owner.id);
    return (instance ? instance.tlsBlock : 0) + symbol.definition.value;
  }

  tlsBlockOf(object: SharedObject): u32 {
    const instance = this.instances.get(object.id);
    return instance ? instance.tlsBlock : 0;
  }

  allocateStack(size: u32 = config.stackSize): bool {
    const stack = processMemory.reserve(size);
    if (!stack) return false;
    this.ranges.push(stack);
    this.stackLow = stack.start;
    this.stackHigh = stack.end;
    return true;
  }

  discard(object: SharedObject): void {
    const instance = this.instances.get(object.id);
    if (instance) processMemory.releaseAll(instance.ranges);
    this.instances.delete(object.id);
  }
}

export const threads = new Registry<Thread>();
/** The objects that a new thread must instantiate, dependencies first. */
export const committed = new Registry<SharedObject>();

function enrol(thread: Thread): void {
  thread.staleSlots = processTable.watch(thread.id);
  threads.set(thread.id, thread);
}

export function mainThread(): Thread {
  if (!threads.has(MAIN_THREAD)) enrol(new Thread(MAIN_THREAD));
  return threads.get(MAIN_THREAD)!;
}

export function addThread(stackSize: u32): Thread | null {
  let id = MAIN_THREAD + 1;
  while (threads.has(id)) id++;
  if (id > config.threadLimit) {
    fail(Code.Limit, "more than " + decimal(config.threadLimit) + " threads would run: raise limits.threads");
    return null;
  }
  const thread = new Thread(id);
  if (!thread.allocateStack(stackSize)) return null;
  const objects = committed.values();
  for (let i = 0; i < objects.length; i++) thread.unseen.set(objects[i].id, objects[i]);
  enrol(thread);
  return thread;
}

/** The host has lost the thread's instances and table, so its next script makes them again. */
export function startOver(thread: Thread): void {
  const objects = committed.values();
  for (let i = 0; i < objects.length; i++) {
    thread.unseen.set(objects[i].id, objects[i]);
    thread.instances.get(objects[i].id)!.made = false;
  }
  thread.hasStarted = false;
  thread.tableSize = 1;
  enrol(thread);
}

/** Makes an object that `loader` has linked known to the other threads. */
export function share(object: SharedObject, loader: Thread): void {
  committed.set(object.id, object);
  const all = threads.values();
  for (let i = 0; i < all.length; i++) if (all[i] != loader) all[i].unseen.set(object.id, object);
  if (all.length > 1) announce();
}
