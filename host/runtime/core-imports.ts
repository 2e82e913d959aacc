import { PAGE_SIZE } from "../../abi/protocol.js";
import type { TraceEvent } from "../api/options.js";
import type { Core } from "../core/core.js";
import * as inputs from "../core/inputs.js";
import type { CoreImports } from "../core/protocol.js";
import { listOf, text } from "../core/shapes.js";
import type { Platform } from "../platform/platform.js";
import type { Application } from "./application.js";
import type { Calls } from "./calls.js";
import type { Instances } from "./instances.js";
import type { Metering } from "./metering.js";
import type { Modules } from "./modules.js";
import type { Space } from "./space.js";
import type { Status } from "./status.js";
import type { Tracer } from "./tracer.js";

interface Parts {
  platform: Platform;
  core: Core;
  status: Status;
  space: Space;
  instances: Instances;
  calls: Calls;
  modules: Modules;
  tracer: Tracer;
  meter: Metering | null;
  application?: Application;
  runExitHandlers(quick: boolean): void;
}

/** Implements the core's imports, which assembly/boundary/host.ts declares. */
export function coreImports(parts: Parts): CoreImports {
  const { platform, core, status, space, instances, calls, modules, tracer } = parts;
  return {
    readFile: (offset, size, to) => core.bytes(to, size).set(modules.file.subarray(offset, offset + size)),
    absoluteDirectory: (directory) => core.string(platform.locate("", core.text(directory))),

    memoryPages: () => space.size / PAGE_SIZE,
    growMemory(pages) {
      const old = space.grow(pages);
      // Another thread must see the new size before it copies to those pages.
      if (space.shared) status.peers.announce();
      return old;
    },
    readMemory: (address, size, to) => core.bytes(to, size).set(space.bytes(address, size)),
    writeMemory: (address, size, from) => space.bytes(address, size).set(core.bytes(from, size)),
    zeroMemory: (address, size) => space.zero(address, size),
    readString: (address) => core.string(space.cString(address)),
    callMalloc(object, ordinal, size) {
      try {
        return (
          parts.application?.malloc(size) ??
          Number(calls.call(instances.of(object).function(ordinal), [size, 1]))
        );
      } catch {
        // An exception must not unwind through the core. Zero tells it that there is no room.
        return 0;
      }
    },
    tableSize: () => instances.table.length,
    mayReuseSlots: (first, count) => parts.application?.mayReuseSlots(first, count) ?? true,

    announce: () => status.peers.announce(),
    isBusy: (thread) => status.peers.isBusy(thread),
    isOnStack: (name) => calls.isOnStack(core.text(name)),

    refuel: (owner) => parts.meter?.refuel(owner) ?? false,
    spellCxxName: (mangled) => core.string(platform.cxxNames()?.spellCxxName(core.text(mangled)) ?? null),
    matchCxxName(name, mangled) {
      const matches = platform.cxxNames()?.matchCxxName(core.text(name), core.read(listOf(text), mangled));
      return core.write(inputs.orNull(inputs.listOf(inputs.text)), matches ?? null);
    },

    exit: calls.callout((quick) => parts.runExitHandlers(quick !== 0)),
    trace(print, type, object, message) {
      const event = { type: core.text(type), object: core.text(object), message: core.text(message) };
      tracer.add(event as TraceEvent, print !== 0);
    },
  };
}
