// Each kind of load, as the passes that it goes through. Each pass is a function in passes/.
// The dry loads of `ldd` are in tools/dry-load.ts.

import { audit, loadAuditors } from "./passes/audit";
import { bindImports, bindLazyCalls, requireBound } from "./passes/bind";
import { enter, formGroup, joinCallersGroups } from "./passes/enter";
import { gather } from "./passes/gather";
import { initialise } from "./passes/initialise";
import { allocate, commit, instantiate, sortForInitialising } from "./passes/link";
import { attachDeferred, finaliseFilteesLast, forbidExchange } from "./passes/on-demand";
import { adoptParent, issueHandle } from "./passes/open";
import { fetchAhead } from "./passes/prefetch";
import { gatherReplacements, inherit, moveHandles } from "./passes/reload";
import { requireRests } from "./passes/rests";
import {
  groupProgram,
  layOut,
  makeRoomForHeap,
  publishBuiltins,
  setUpProgramsLibraries,
} from "./passes/start-up";
import { Pass } from "./tasks/load";

export const OPEN: StaticArray<Pass> = [
  gather, // Finds and parses the files.
  enter, // Puts the new objects on the list, where only this load can see them.
  formGroup,
  adoptParent,
  bindImports, // Decides what each import means, loading filtees and the rests of trimmed libraries on the way.
  requireBound,
  sortForInitialising,
  allocate, // Memory, table slots and TLS module ids.
  audit, // Auditors hear of the new objects, and may change their bindings.
  instantiate, // The host makes the instances and applies their relocations.
  commit, // Shows the new objects to other tasks, other threads and guests.
  initialise, // Runs constructors, which may themselves open and close objects.
  bindLazyCalls,
  issueHandle,
];

/** The program, the preloads and their dependencies, which are all global and never unloaded. */
// biome-ignore format: a line for each stage
export const START_UP: StaticArray<Pass> = [
  loadAuditors,
  gather, enter, groupProgram,
  bindImports, requireBound,
  sortForInitialising, layOut, allocate, audit, makeRoomForHeap, instantiate,
  commit, publishBuiltins,
  setUpProgramsLibraries, initialise,
];

// biome-ignore format: a line for each stage
export const DEFERRED: StaticArray<Pass> = [
  gather, enter, forbidExchange, joinCallersGroups,
  bindImports, requireBound,
  sortForInitialising, allocate, audit, instantiate,
  commit,
  initialise, bindLazyCalls, attachDeferred,
];

// biome-ignore format: a line for each stage
export const FILTEES: StaticArray<Pass> = [
  bindImports, requireBound,
  sortForInitialising, allocate, audit, instantiate,
  commit,
  initialise, finaliseFilteesLast,
];

// biome-ignore format: a line for each stage
export const RELOAD: StaticArray<Pass> = [
  gatherReplacements, enter, inherit,
  bindImports, requireBound,
  sortForInitialising, allocate, audit, instantiate,
  commit,
  initialise, bindLazyCalls, moveHandles,
];

/** The rests of trimmed libraries, for a lookup. */
// biome-ignore format: a line for each stage
export const RESTS: StaticArray<Pass> = [
  bindImports, requireRests, requireBound,
  sortForInitialising, allocate, audit, instantiate,
  commit,
  initialise,
];

export const PREFETCH: StaticArray<Pass> = [fetchAhead];
