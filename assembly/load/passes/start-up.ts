// The passes that only start-up has.

import { Convention } from "../../../abi/protocol";
import { entryFor } from "../../format/conventions";
import { publish } from "../../inspect/publish";
import { builtins } from "../../model/builtins";
import { writeCall } from "../../threads/supply";
import { Load, Then } from "../tasks/load";
import { formGroup } from "./enter";
import { layOutProcess, sealHeap, useProgramMalloc } from "./layout";
import { placeLinkMap } from "./place";

/** The program's group includes the preloads. Without a program, no group is formed. */
export function groupProgram(load: Load): Then {
  return load.finder.program ? formGroup(load) : Then.Next;
}

/** Makes room for the stack or a fixed-address program, and for the link maps of the built-in objects. */
export function layOut(load: Load): Then {
  // `loadAuditors` may have done this.
  if (builtins().linker.entry.address) return Then.Next;
  const program = load.finder.program;
  const fits =
    layOutProcess(load.thread, program) &&
    (program !== null || placeLinkMap(builtins().host)) &&
    placeLinkMap(builtins().linker);
  return fits ? Then.Next : load.giveUp();
}

export function makeRoomForHeap(load: Load): Then {
  const program = load.finder.program;
  return !program || sealHeap(program) ? Then.Next : load.giveUp();
}

/**
 * A program's constructors run last, but those of its dependencies may already use a library that is linked
 * into the program. This initialises that library first.
 */
export function setUpProgramsLibraries(load: Load): Then {
  const program = load.finder.program;
  const entry =
    program && load.order.length > 1 ? entryFor(program.image, Convention.EarlyInitialiser, "i>i") : null;
  if (!entry) return Then.Next;
  writeCall(load.thread.newScript(), program!, entry);
  return Then.RunAndNext;
}

export function publishBuiltins(load: Load): Then {
  const program = load.finder.program;
  if (program) useProgramMalloc(program);
  else publish(builtins().host);
  publish(builtins().linker);
  for (let i = 0; i < load.closure.length; i++) load.closure[i].lifetime.pinned = true;
  return Then.Next;
}
