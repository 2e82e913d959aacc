// Makes a process one that threads can share.

import { CORE_PAGES, compileCore } from "../linker/start.js";
import type { Platform } from "../platform/platform.js";
import { leb } from "../runtime/assemble.js";
import type { Process, Thread } from "../runtime/thread.js";
import { concatenate } from "../support/bytes.js";
import { Cursor } from "../support/cursor.js";
import { DlError } from "../support/errors.js";
import { Control } from "./control.js";
import { SharingPeers } from "./peers.js";
import { Team } from "./team.js";

export { THREAD_PROVIDERS as providers } from "./peers.js";

/** 1 GiB. The core keeps a copy of each object's file in a threaded process. */
const MOST_CORE_PAGES = 16384;
const IMPORT_SECTION = 2;
const DATA_SECTIONS = [11, 12];
/** `(import "env" "memory" (memory 4))` */
const MEMORY_IMPORT = `\x03env\x06memory\x02\x00${String.fromCharCode(CORE_PAGES)}`;

/** All threads run one core over one memory, so there is one authoritative link map. */
export async function sharedCore(
  platform: Platform,
): Promise<Pick<Process, "coreModule" | "coreMemory" | "workerModule">> {
  if (platform.sharingProblem) throw new DlError("UNSUPPORTED", platform.sharingProblem);
  const bytes = await platform.coreBytes();
  return {
    coreModule: compileCore(withSharedMemory(bytes, [])),
    // A later instance must not put the core's static data back as it was at the start.
    workerModule: compileCore(withSharedMemory(bytes, DATA_SECTIONS)),
    coreMemory: new WebAssembly.Memory({ initial: CORE_PAGES, maximum: MOST_CORE_PAGES, shared: true }),
  };
}

export async function enableThreads(thread: Thread): Promise<Team> {
  const control = Control.create(thread.settings.limits.threads);
  const team = new Team(thread, control, await thread.platform.workerStarter());
  thread.core.exports.saveGlobals();
  thread.status.peers = new SharingPeers(thread, control, team, true);
  return team;
}

/**
 * Makes the core's memory import shared, and drops the sections in `without`. This saves shipping two cores.
 */
function withSharedMemory(module: Uint8Array, without: number[]): Uint8Array<ArrayBuffer> {
  const parts = [module.subarray(0, 8)];
  for (const { type, body: place } of new Cursor(module, 8).records()) {
    const original = module.subarray(place.at, place.end);
    const body = type === IMPORT_SECTION ? shareImport(original) : original;
    if (!without.includes(type)) parts.push(Uint8Array.of(type, ...leb(body.length)), body);
  }
  return concatenate(parts);
}

function shareImport(section: Uint8Array): Uint8Array {
  const end = String.fromCharCode(...section).indexOf(MEMORY_IMPORT) + MEMORY_IMPORT.length;
  const limits = Uint8Array.of(3, CORE_PAGES, ...leb(MOST_CORE_PAGES));
  return concatenate([section.subarray(0, end - 2), limits, section.subarray(end)]);
}
