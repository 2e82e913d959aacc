// What each thread asks about itself.

import { processMemory } from "../space/memory";
import { catchUp } from "../threads/catch-up";
import { threads } from "../threads/thread";

/** Writes the thread's pending script. False, with a failure, if there is no memory for its TLS. */
export function pendingScript(thread: i32): bool {
  const self = threads.get(thread)!;
  return catchUp(self, self.newScript());
}

/** Notes where an object put its own TLS block. */
export function adoptTls(thread: i32, object: i32, address: u32): void {
  const instance = threads.get(thread)!.instances.get(object);
  if (instance) instance.tlsBlock = address;
}

/**
 * Allocates memory for the values of a thread's calls. Any that is not taken back is freed with the thread.
 */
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
