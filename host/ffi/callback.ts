import type { WasmFunction } from "../runtime/instance.js";
import type { Thread } from "../runtime/thread.js";
import { expect } from "../support/checks.js";
import { disposable } from "../support/disposal.js";
import { processHeap } from "./heap.js";
import { implement } from "./marshal.js";
import { type Callback, type Signature, wasmTypeOf } from "./signature.js";

export function createCallback(thread: Thread, signature: Signature, target: WasmFunction): Callback {
  const { core, services } = thread;
  const type = wasmTypeOf(signature, "a callback");
  expect(typeof target === "function" && !signature.async, "a callback", "a function that is not async");
  // Fails here, before there is a slot to fill, where the platform forbids compiling.
  thread.glue.wrap(type, target);
  const { call, release } = implement(signature, target, processHeap(thread));
  const address = core.enter((exports) => core.check(exports.addCallback(core.string(type))));
  services.callbacks.set(address, call);
  thread.follower.refresh();
  const dispose = () => {
    if (services.callbacks.get(address) !== call || thread.status.fatal) return;
    services.callbacks.delete(address);
    release();
    core.enter((exports) => exports.removeCallback(address));
    thread.follower.refresh();
  };
  return { address, dispose, ...disposable(dispose) };
}
