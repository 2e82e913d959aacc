// A process's own files, as WASI's calls reach them.

import type { Settings } from "../../api/settings.js";
import { buildTree } from "../../fs/build.js";
import { Descriptors } from "../../fs/descriptors.js";
import { ENOSYS } from "../../fs/errno.js";
import { answerHost, type FileCall, readFileIn, realPathIn } from "../../fs/host-calls.js";
import { hostView } from "../../fs/host-view.js";
import type { Locker } from "../../fs/lock-table.js";
import { topOf } from "../../fs/mount.js";
import { pathOf } from "../../fs/names.js";
import { type DiskPlatform, planMounts } from "../../fs/plan.js";
import { restoreDescriptors, type SavedDescriptors, saveDescriptors } from "../../fs/saved.js";
import type { Tree } from "../../fs/tree.js";
import { type Handlers, invoke } from "../call.js";
import type { FileGrants, SavedFiles, WasiBackend } from "../config.js";
import { fdCalls } from "./fd-calls.js";
import { pathCalls } from "./path-calls.js";
import { fittedTo, rightsOfTop } from "./rights.js";

const OPEN_MAX = 1024;

/** Also notes in `settings` that there are guest files, for the core and for later threads. */
export async function openFiles(
  { fs, mounts, planned, savedFiles: saved }: FileGrants,
  settings: Settings,
  platform: DiskPlatform,
  memory: WebAssembly.Memory,
  locker: Locker | undefined,
): Promise<WasiBackend> {
  const plans = planned ?? (await planMounts(mounts, platform));
  const [limit, isHostile] = [settings.limits.memory, settings.allow !== null];
  // A confined guest must not learn the host's paths.
  settings.guestFiles = plans.flatMap(({ names, source }) =>
    "path" in source && !isHostile ? { guest: pathOf(names), host: source.path } : [],
  );
  const tree = await buildTree({ fs, saved: saved?.own, mounts: plans, limit, isHostile, locker }, platform);
  return backendOf(tree, memory, { limit, threads: settings.threads, saved });
}

export function backendOf(
  tree: Tree,
  memory: WebAssembly.Memory,
  { limit, threads, saved }: { limit: number; threads?: boolean; saved?: SavedFiles },
): Required<WasiBackend> {
  const streams = new Uint8Array(new (threads ? SharedArrayBuffer : ArrayBuffer)(OPEN_MAX));
  const table = new Descriptors(tree, streams, limit);
  try {
    if (saved) restore(table, saved.descriptors);
    if (!saved || saved.preopens) preopen(table, saved?.preopens);
  } catch (error) {
    table.closeAll();
    releaseVolumes();
    throw error;
  }
  const handlers: Handlers = { ...fdCalls(table, memory), ...pathCalls(table, memory) };
  const tables = [table];
  let isClosed = false;
  function releaseVolumes(): void {
    for (const { volume } of tree.mounts) volume.top.close();
  }
  function answer(call: FileCall) {
    try {
      return answerHost(tree, call);
    } finally {
      // The call has opened its mount again, and nothing later would close it.
      if (isClosed) releaseVolumes();
    }
  }
  return {
    streams,
    call(name, args) {
      const handler = handlers[name];
      return handler ? (invoke(handler, args) as number) : ENOSYS;
    },
    realPath: (path) => realPathIn(tree, path),
    readFile: (path, most) => readFileIn(tree, path, most),
    own: {
      tree,
      tables,
      answer,
      view: hostView(answer),
      save: () => ({ own: tree.own.save(), descriptors: saveDescriptors(table) }),
      close() {
        for (const each of tables) each.closeAll();
        isClosed = true;
        releaseVolumes();
      },
    },
  };
}

function preopen(table: Descriptors, offered: string[] = []): void {
  for (const mount of table.tree.mounts) {
    if (!mount.preopen || offered.includes(mount.preopen)) continue;
    const target = table.tree.open({ from: topOf(mount), text: "." }, { directory: true });
    table.add(table.lowestFree(), target, { read: true, preopen: mount.preopen, rights: rightsOfTop(mount) });
  }
}

/** A fork's mount may be writable where its template's was read-only, or the other way round. */
function restore(table: Descriptors, saved: SavedDescriptors): void {
  restoreDescriptors(table, saved);
  for (const description of table.entries.values()) {
    const { target, rights } = description;
    if (rights && target.kind === "directory") description.rights = fittedTo(target.folder.mount, rights);
  }
}
