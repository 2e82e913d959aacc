import { Code, Step } from "../../abi/protocol";
import { nameOf } from "../format/symbols";
import { objectAt } from "../inspect/address";
import { Exit } from "../load/exit";
import { tasks } from "../load/task";
import { config } from "../model/config";
import { callerOf, openHandle } from "../model/handles";
import { ownerOf, State } from "../model/object";
import { processMemory } from "../space/memory";
import { Failure } from "../support/failure";
import { Json } from "../support/text";
import { Resolver } from "../symbols/resolver";
import { catchUp } from "../threads/catch-up";
import { removeThread } from "../threads/retire";
import { addThread, startOver, threads } from "../threads/thread";

/** The id of a new thread, or 0 with a failure. A `stackSize` of 0 asks for the process's default. */
export function createThread(stackSize: u32): i32 {
  const thread = addThread(stackSize ? stackSize : config.stackSize);
  return thread ? thread.id : 0;
}

export function stackLow(thread: i32): u32 {
  return threads.get(thread)!.stackLow;
}

export function stackHigh(thread: i32): u32 {
  return threads.get(thread)!.stackHigh;
}

/**
 * A handle that keeps the object at an address loaded, or 0 if nothing need or can. Unlike `dlopen`, it
 * does not wait for a constructor, which may itself be waiting for the thread that asks.
 */
export function keepObjectAt(address: u32): u32 {
  const object = objectAt(address);
  return object && !object.lifetime.pinned && object.state <= State.Ready ? openHandle(object, 0).value : 0;
}

/** Ends what a stopped thread was in the middle of, without its guest code, and frees what it had. */
export function destroyThread(id: i32): void {
  const thread = threads.get(id)!;
  const all = tasks.values();
  for (let i = all.length - 1; i >= 0; i--) {
    const task = all[i];
    if (task.thread != thread) continue;
    task.abort(new Failure(Code.InitFailed, ""));
    if (!(task instanceof Exit)) while (task.advance() == Step.Run) {}
    tasks.delete(task.id);
  }
  removeThread(thread);
}

/** Writes the thread's pending script. False, with a failure, if there is no memory for its TLS. */
export function pendingScript(thread: i32): bool {
  const self = threads.get(thread)!;
  return catchUp(self, self.newScript());
}

export function forgetInstances(thread: i32): void {
  startOver(threads.get(thread)!);
}

/** Notes where an object put its own TLS block. */
export function adoptTls(thread: i32, object: i32, address: u32): void {
  const instance = threads.get(thread)!.instances.get(object);
  if (instance) instance.tlsBlock = address;
}

/** Memory that lasts as long as this thread's instance of the object. Gives 0 if there is no room. */
export function allocateForInstance(thread: i32, object: i32, size: u32, alignment: u32): u32 {
  const instance = threads.get(thread)!.instances.get(object);
  const range = instance && popcnt(alignment) == 1 ? processMemory.allocate(size, alignment) : null;
  if (range) instance!.ranges.push(range);
  return range ? range.start : 0;
}

/** The `wasi_thread_start` for a thread that `caller` spawns: its own, or the one in its scope. */
export function threadEntry(id: i32): string | null {
  const caller = callerOf(id);
  let entry = caller.image.entry("wasi_thread_start", "ii>");
  if (!entry) {
    const visible = new Resolver(0).resolve(caller, nameOf("wasi_thread_start"));
    entry = visible ? ownerOf(visible).image.entry("wasi_thread_start", "ii>") : null;
  }
  return entry ? new Json().number("object", ownerOf(entry).id).number("ordinal", entry.value).end() : null;
}

/** Memory for the values of a thread's calls. What has not been taken back goes with the thread. */
export function lendTo(thread: i32, size: u32): u32 {
  const range = processMemory.reserve(size);
  if (range) threads.get(thread)!.ranges.push(range);
  return range ? range.start : 0;
}

export function takeBackFrom(thread: i32, address: u32): void {
  const ranges = threads.get(thread)!.ranges;
  for (let i = ranges.length - 1; i >= 0; i--) {
    if (ranges[i].start != address) continue;
    processMemory.release(ranges[i]);
    ranges[i] = ranges[ranges.length - 1];
    ranges.pop();
    return;
  }
}
