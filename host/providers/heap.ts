// The `sbrk` of a libc that `dlmopen` has loaded. assembly/format/heap.ts says why it is the linker's.

import { HEAP_HOOK } from "../../abi/protocol.js";
import type { Thread } from "../runtime/thread.js";
import type { Provider } from "./provider.js";

export function libcHeaps({ core }: Pick<Thread, "core">): Provider {
  return {
    reserved: {
      [`ii>i ${HEAP_HOOK}`]: (_, size, base) => core.enter((exports) => exports.growHeap(size, base)),
    },
  };
}
