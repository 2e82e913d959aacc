// The part of the player for objects that need more than each other's functions: those of the host, of WASI and
// of the linker, stubs, slots and thread-local storage.

import { SIGKILL } from "../../abi/constants.js";
import { EXIT_HOOK, Op, Supply, TLS_BASE_EXPORT } from "../../abi/protocol.js";
import { implement } from "../ffi/implement.js";
import { prototypeOf } from "../ffi/layout.js";
import { entryOf, type HostFunction, plainEntry } from "../ffi/waiting.js";
import { Glue } from "../runtime/glue.js";
import type { WasmFunction } from "../runtime/instance.js";
import { asTrap, behindTrap } from "../runtime/trap.js";
import { ExitError, FatalError } from "../support/errors.js";
import { DATA_SECTION, type StubbedCall, type Supplied } from "./plan.js";
import { supply } from "./play.js";
import type { Part, Process } from "./process.js";

const isStub = (value: Supplied): value is StubbedCall => Object(value)[0] === Supply.Stub;

export const extras: Part = (process, heap) => {
  const { calls, added, space, table } = process;
  const glue = new Glue();
  const exit = exiting(process);
  const callouts = {
    callout: calls.callout,
    forHost: <T>(target: T) => target,
    waitingCallout: <A extends unknown[]>(_: string, target: (canWait: boolean, ...args: A) => unknown) =>
      calls.callout((...args: A) => target(false, ...args)),
  };

  function builtin(name: string, type: string, importer: number): WasmFunction {
    const provided = added.fallbacks?.[`${type} ${name}`] as WasmFunction | undefined;
    if (provided) return (...args) => provided(null, ...args);
    if (name === EXIT_HOOK) return exit;
    // The build lets no other through but `atexit` and its like.
    return (...args) => process.exitHandlers.push([importer, ...(args as [number])]) && 0;
  }

  function hostFunction(name: string, type: string, module: string): WasmFunction {
    const target = process.options.imports?.[module][name] as HostFunction;
    if (!target.signature) return plainEntry(callouts, type, name, target);
    return entryOf(callouts, type, false, implement(prototypeOf(target.signature, name), target, heap).call);
  }

  function make(value: Supplied, importer = 0): unknown {
    if (typeof value === "number") return value;
    switch (value[0]) {
      case Supply.Variable:
        return new WebAssembly.Global({ value: "i32", mutable: true }, value[1]);
      case Supply.Tag:
        return added.tag?.(value[1], value[2]);
      case Supply.Builtin:
        return calls.callout(builtin(value[1], value[2], importer));
      case Supply.Wasi:
        return calls.callout(added.wasi?.(value[1]) as WasmFunction);
      case Supply.HostValue:
        return hostFunction(value[1], value[2], value[3]);
      default:
        return supply(process, value);
    }
  }

  return {
    exit,
    carry: (error) => (error instanceof ExitError || error instanceof FatalError ? asTrap(error) : error),
    uncover: behindTrap,

    imports(object, supplies) {
      const stubbed = supplies.filter(isStub);
      const bind = calls.callout((place: number) => {
        const target = stubbed[place][2];
        if (!target)
          throw process.end(new FatalError(SIGKILL, "a weak function that nothing defines was called"));
        stubs?.set(place, make(target));
      });
      const types = stubbed.map(([, type]) => type);
      // The table has the targets, and then the stubs.
      const stubs = types.length > 0 ? glue.stubs(types, bind) : null;
      let next = types.length;
      return supplies.map((value) => (isStub(value) ? stubs?.get(next++) : make(value, object)));
    },

    carryOut(command) {
      const [op, subject] = command;
      if (op === Op.CopyData) {
        const sections = WebAssembly.Module.customSections(process.modules[subject], DATA_SECTION);
        const bytes = new Uint8Array(sections[command[2]]);
        space.bytes(command[3], bytes.length).set(bytes);
      } else if (op === Op.SetSlot) {
        const target = make(command[2]);
        table.set(subject, command[3] ? glue.wrap(command[3], target) : target);
      } else (process.exports[subject][TLS_BASE_EXPORT] as WebAssembly.Global).value = command[2];
    },
  };
};

/**
 * Has buffered output written after each run of calls, as host/runtime/flusher.ts does. Gives the function that
 * runs the exit handlers.
 */
function exiting(process: Process): () => void {
  const { plan, calls, status, owner, exitHandlers } = process;
  const flush = () => {
    if (owner.live && !status.fatal)
      for (const each of plan.flushers) calls.call(process.function(each), [0]);
  };
  const flushUnasked = () => {
    try {
      flush();
    } catch (error) {
      console.error("wasm-rtld: the guest's buffered output could not be written", error);
    }
  };
  let isDue = false;
  status.checks++;
  process.flusher.schedule = () => {
    if (isDue) return;
    isDue = true;
    status.checks--;
    const cancel = process.platform.beforeExit?.(flushUnasked);
    Promise.resolve().then(() => {
      cancel?.();
      flushUnasked();
      isDue = false;
      status.checks++;
    });
  };
  // If a handler fails, the others still run, and the first failure is thrown.
  return () => {
    const failures: unknown[] = [];
    for (let handler = exitHandlers.pop(); handler; handler = exitHandlers.pop())
      try {
        calls.call(process.table.get(handler[1]), [handler[2]]);
      } catch (error) {
        failures.push(error);
      }
    flush();
    if (failures.length > 0) throw failures[0];
  };
}
