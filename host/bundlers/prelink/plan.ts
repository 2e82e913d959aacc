// Puts a plan together from the recorded commands, and from the core's answers to what the player may be asked.

import { HOST_CALLER, PAGE_SIZE, type Supply } from "../../../abi/protocol.js";
import { Allocator, Exported, FoundSymbol } from "../../core/protocol.js";
import { listOf } from "../../core/shapes.js";
import type { Plan } from "../../prelink/plan.js";
import { Script } from "../../runtime/script.js";
import type { Thread } from "../../runtime/thread.js";
import { type Input, isLibrary } from "./input.js";
import type { Recorder } from "./recorder.js";

export function planOf(thread: Thread, recorder: Recorder, handle: number, inputs: Input[]): Plan {
  const { core, calls, space, settings } = thread;
  calls.setStack(recorder.stackTop, 0);
  const wanted = [...recorder.wanted.values()];
  const isSettled = (name: string) => !wanted.some((each) => each[1] === name);
  const flushers = core.enter((exports) => core.read(listOf(Exported), exports.flushers()));
  return {
    pages: [space.size / PAGE_SIZE, Math.floor(settings.limits.memory / PAGE_SIZE)],
    slots: [recorder.tableSize, settings.limits.table],
    stack: [calls.scratch.next, calls.scratch.end],
    commands: recorder.commands,
    symbols: symbolsOf(thread, recorder, handle, inputs),
    wanted,
    settled: importedNames(inputs).filter(isSettled),
    flushers: flushers.map(({ object, ordinal }) => [object, ordinal]),
    allocator: allocatorOf(thread),
    handle,
  };
}

/** libc++ exports thousands of functions, which only C++ calls. */
const isForHosts = (name: string, input: Input) => !(isLibrary(input) && name.startsWith("_Z"));

/** What `dlsym` gives for each name that an object exports. */
function symbolsOf(
  { id, core }: Thread,
  recorder: Recorder,
  handle: number,
  inputs: Input[],
): Plan["symbols"] {
  const names = inputs.flatMap((input) =>
    input.description.exports.flatMap(({ name, symbol }) => (symbol && isForHosts(name, input) ? name : [])),
  );
  const entries = names.flatMap((name) => {
    const found = core.enter((exports) => {
      const symbol = exports.lookUp(id, HOST_CALLER, handle, core.string(name), false);
      const type = symbol < 0 ? null : core.read(FoundSymbol, exports.describeSymbol(id, symbol)).type;
      return type && { type, script: new Script(core, id) };
    });
    if (!found) return [];
    const [, object, ordinal] = recorder.take(found.script) as [Supply.Export, number, number];
    return [[name, [object, ordinal, found.type]]];
  });
  return Object.fromEntries(entries);
}

function importedNames(inputs: Input[]): string[] {
  const names = inputs.flatMap((input) =>
    input.description.imports.flatMap(({ module, name, kind }) =>
      kind === "function" || module === "GOT.func" ? name : [],
    ),
  );
  return [...new Set(names)];
}

function allocatorOf({ core }: Thread): Plan["allocator"] {
  return core.enter((exports) => {
    const address = exports.guestAllocator();
    if (!address) return undefined;
    const { object, malloc, free } = core.read(Allocator, address);
    return [
      [object, malloc],
      [object, free],
    ];
  });
}
