// What a sandbox has only on the caller's thread: its memory, in place.

import { Memory } from "../ffi/memory.js";
import type { LocalSandbox, Sandbox } from "../linker/interface.js";
import type { Thread } from "../runtime/thread.js";

/** `current` gives the process, which each reset replaces. */
export function withMemory(sandbox: Sandbox, current: () => Thread): LocalSandbox {
  return {
    ...(sandbox as LocalSandbox),
    get memory() {
      return current().space.memory;
    },
    view: (address, type) => new Memory(current()).view(address, type) as never,
  };
}
