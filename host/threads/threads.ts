// Makes a process one that threads can share.

import { debugWorkerFor, type Settings } from "../api/settings.js";
import { CORE_PAGES } from "../core/core.js";
import { MOST_CORE_PAGES, withSharedMemory } from "../core/shared.js";
import { compileCore, oncePerCore } from "../linker/compiled-core.js";
import type { Sharing } from "../linker/threads.js";
import type { Platform } from "../platform/platform.js";
import type { Services } from "../runtime/services.js";
import { newMemory } from "../runtime/space.js";
import type { Thread } from "../runtime/thread.js";
import { DlError } from "../support/errors.js";
import { SectionId } from "../wasm/codes.js";
import { Control } from "./control.js";
import type { ThreadWatcher } from "./members.js";
import { SharingPeers } from "./peers.js";
import { Team } from "./team.js";

const DATA_SECTIONS = [SectionId.Data, SectionId.DataCount];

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
  const [modules, starter] = await Promise.all([sharedCores(platform), platform.workerStarter()]);
  const coreMemory = newMemory({ initial: CORE_PAGES, maximum: MOST_CORE_PAGES, shared: true });
  const control = Control.create(settings.limits.threads);
  const startWorker = () => starter(debugWorkerFor(settings));
  const team = new Team(self, services, control, startWorker, watch);
  const peers = new SharingPeers(self, control, team, true);
  return { core: { ...modules, coreMemory }, team, peers, write: team.write };
}
