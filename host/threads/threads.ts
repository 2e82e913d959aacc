// Makes a process one that threads can share.

import type { Settings } from "../api/settings.js";
import { CORE_PAGES, compileCore, oncePerCore } from "../linker/compiled-core.js";
import type { Sharing } from "../linker/threads.js";
import type { Platform } from "../platform/platform.js";
import type { Services } from "../runtime/services.js";
import { newMemory } from "../runtime/space.js";
import type { Thread } from "../runtime/thread.js";
import { DlError } from "../support/errors.js";
import { Kind, Limit, SectionId } from "../wasm/codes.js";
import { Editor } from "../wasm/editor.js";
import { leb, text, vector } from "../wasm/encode.js";
import { Control } from "./control.js";
import { SharingPeers } from "./peers.js";
import { Team, type ThreadWatcher } from "./team.js";

/** 1 GiB. The core keeps a copy of each object's file in a threaded process. */
const MOST_CORE_PAGES = 16384;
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
  const [modules, startWorker] = await Promise.all([sharedCores(platform), platform.workerStarter()]);
  const coreMemory = newMemory({ initial: CORE_PAGES, maximum: MOST_CORE_PAGES, shared: true });
  const control = Control.create(settings.limits.threads);
  const team = new Team(self, services, control, startWorker, watch);
  const peers = new SharingPeers(self, control, team, true);
  return { core: { ...modules, coreMemory }, team, peers, write: team.write };
}

/**
 * Makes the core's memory import shared, and drops the sections in `without`. This saves shipping two cores.
 */
function withSharedMemory(module: Uint8Array, without: SectionId[]): Uint8Array<ArrayBuffer> {
  const editor = new Editor(module);
  const shared = [Kind.Memory, Limit.HasMaximum | Limit.Shared, leb(CORE_PAGES), leb(MOST_CORE_PAGES)];
  const imports = editor.file.imports.map((entry) => [
    text(entry.module),
    text(entry.name),
    entry.kind === Kind.Memory ? shared : entry.description,
  ]);
  editor.rewrite(editor.file.section(SectionId.Import), vector(imports));
  for (const id of without) editor.rewrite(editor.file.section(id), null);
  return editor.finish().bytes;
}
