import { PAGE_SIZE } from "../../abi/protocol.js";
import type { TraceEvent } from "../api/options.js";
import { isOnStack } from "./stack-trace.js";
import type { Thread } from "./thread.js";

/** What assembly/host.ts declares. */
export function coreImports(thread: Thread): WebAssembly.ModuleImports {
  const { space } = thread;
  const text = (address: number): string => thread.core.text(address);
  return {
    readFile(offset: number, size: number, to: number): void {
      thread.core.bytes(to, size).set(thread.modules.file.subarray(offset, offset + size));
    },
    anchorDirectory: (directory: number) => thread.core.string(thread.platform.locate("", text(directory))),

    memoryPages: () => space.size / PAGE_SIZE,
    growMemory: (pages: number) => space.grow(pages),
    readMemory(address: number, size: number, to: number): void {
      thread.core.bytes(to, size).set(space.bytes(address, size));
    },
    writeMemory(address: number, size: number, from: number): void {
      space.bytes(address, size).set(thread.core.bytes(from, size));
    },
    zeroMemory: (address: number, size: number) => space.zero(address, size),
    readString: (address: number) => thread.core.string(space.cString(address)),
    callMalloc(object: number, ordinal: number, size: number): unknown {
      try {
        return thread.calls.call(thread.instance(object).function(ordinal), [size]);
      } catch {
        // An exception must not unwind the core, which takes this for "no room".
        return 0;
      }
    },
    tableSize: () => thread.table.length,

    announce: () => thread.announce(),
    isBusy: (id: number) => thread.peers?.isBusy(id),
    isOnStack: (name: number) => isOnStack(thread.calls, text(name)),

    exit: thread.calls.callout(() => thread.runExitHandlers()),
    trace(print: number, type: number, object: number, message: number): void {
      const event = { type: text(type), object: text(object), message: text(message) } as TraceEvent;
      thread.tracer.add(event, print !== 0);
    },
  };
}
