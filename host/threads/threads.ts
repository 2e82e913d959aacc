// Makes a process one that threads can share.

import type { Settings } from "../api/settings.js";
import { CORE_PAGES, compileCore, oncePerCore } from "../linker/compiled-core.js";
import type { Sharing } from "../linker/threads.js";
import type { Platform } from "../platform/platform.js";
import { leb } from "../runtime/assemble.js";
import type { Services } from "../runtime/services.js";
import type { Thread } from "../runtime/thread.js";
import { concatenate } from "../support/bytes.js";
import { Cursor } from "../support/cursor.js";
import { DlError } from "../support/errors.js";
import { Control } from "./control.js";
import { SharingPeers } from "./peers.js";
import { Team, type ThreadWatcher } from "./team.js";

/** 1 GiB. The core keeps a copy of each object's file in a threaded process. */
const MOST_CORE_PAGES = 16384;
const IMPORT_SECTION = 2;
const DATA_SECTIONS = [11, 12];
/** `(import "env" "memory" (memory 4))` */
const MEMORY_IMPORT = `\x03env\x06memory\x02\x00${String.fromCharCode(CORE_PAGES)}`;

/** All threads run one core over one memory, so there is one authoritative link map. */
const sharedCores = oncePerCore((bytes) => ({
  coreModule: compileCore(withSharedMemory(bytes, [])),
  // A later instance must not put the core's static data back as it was at the start.
  workerModule: compileCore(withSharedMemory(bytes, DATA_SECTIONS)),
}));

export async function shareProcess(
  platform: Platform,
  settings: Settings,
  services: Services,
  self: () => Thread,
  watch?: ThreadWatcher,
): Promise<Sharing> {
  if (platform.sharingProblem) throw new DlError("UNSUPPORTED", platform.sharingProblem);
  const [modules, startWorker] = await Promise.all([sharedCores(platform), platform.workerStarter()]);
  const coreMemory = new WebAssembly.Memory({ initial: CORE_PAGES, maximum: MOST_CORE_PAGES, shared: true });
  const control = Control.create(settings.limits.threads);
  const team = new Team(self, services, control, startWorker, watch);
  const peers = new SharingPeers(self, control, team, true);
  return { core: { ...modules, coreMemory }, team, peers, write: team.write };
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
