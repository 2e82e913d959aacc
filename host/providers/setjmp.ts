// The helpers that LLVM calls for a setjmp built on wasm exceptions, for objects whose libc lacks them.

import type { Thread } from "../runtime/thread.js";
import type { Provider } from "./provider.js";

export function setjmp({ space, instances }: Pick<Thread, "space" | "instances">): Provider {
  return {
    fallbacks: {
      "iii> __wasm_setjmp"(_, buffer, label, invocation) {
        space.store(buffer, invocation);
        space.store(buffer + 4, label);
      },
      "ii>i __wasm_setjmp_test": (_, buffer, invocation) =>
        space.load(buffer) === invocation >>> 0 ? space.load(buffer + 4) : 0,
      "ii> __wasm_longjmp"(_, buffer, value) {
        space.store(buffer + 8, buffer);
        space.store(buffer + 12, value || 1);
        throw new WebAssembly.Exception(instances.tag("__c_longjmp", "i>"), [buffer + 8]);
      },
    },
  };
}
