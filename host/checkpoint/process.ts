// Saves a process as plain data, and makes a new process from that. Wasm cannot bring back a dropped segment, so no
// instance is reused. A memory is reused only if every byte of it is compared with the checkpoint's. So nothing that
// the old process did can leak into the new one.

import { PAGE_SIZE } from "../../abi/protocol.js";
import type { ObjectFile } from "../api/options.js";
import type { Compiled } from "../runtime/modules.js";
import type { Thread } from "../runtime/thread.js";
import type { SavedFiles } from "../wasi/config.js";
import {
  cannotCapture,
  restoreInstance,
  restoreTable,
  type SavedInstance,
  type SavedTable,
  saveInstance,
  saveTable,
  tablesOf,
} from "./instances.js";
import { copyOf, overwrite, restoreMemory, type SavedMemory, saveMemory } from "./memory.js";

export interface SavedProcess {
  core: Uint8Array;
  memory: SavedMemory;
  table: SavedTable;
  instances: Map<number, SavedInstance>;
  compiled: Compiled[];
  files: Record<string, ObjectFile>;
  fs: SavedFiles | undefined;
  providers: unknown[];
  errors: Pick<Thread["status"], "error" | "guestError">;
  written: bigint;
}

/** No guest code may be running. */
export function saveProcess(thread: Thread): SavedProcess {
  const { core, instances, status, platform } = thread;
  if (thread.services.backend?.own?.tree.locks.holdsAny)
    throw cannotCapture("the guest holds a lock on a file of a mount");
  thread.follower.catchUp();
  return {
    instances: new Map([...instances.byId].map(([id, instance]) => [id, saveInstance(instance, platform)])),
    providers: thread.provided().save(),
    core: core.enter((exports) => {
      exports.__collect();
      exports.saveGlobals();
      return copyOf(core.memory, platform);
    }),
    memory: saveMemory(thread.space.memory, platform),
    table: saveTable(instances.table),
    compiled: [...thread.modules.cache.values()],
    files: thread.files.snapshot(),
    fs: thread.services.backend?.own?.save(),
    errors: { error: status.error, guestError: status.guestError },
    written: thread.process.written[0],
  };
}

/**
 * The memories of an ended process, if a reset can use them again, which saves copying the pages that have not
 * changed. A memory cannot shrink, and another thread or a suspended call could still write to it.
 */
export function memoriesToReuse(
  { process, calls, settings }: Thread,
  saved: SavedProcess,
): Thread["process"] | undefined {
  const isIdle = !settings.threads && calls.fibers.size + calls.callouts === 0;
  return isIdle && process.memory.buffer.byteLength === saved.memory.bytes.length ? process : undefined;
}

/** Gives a new process the saved core, but no instances yet. `model` is the one that it replaces. */
export function restoreCore(thread: Thread, saved: SavedProcess, model?: Thread): void {
  const { memory, written } = thread.process;
  memory.grow(saved.memory.bytes.length / PAGE_SIZE - memory.grow(0));
  written[0] = saved.written;
  // Modules compiled since the checkpoint hold no guest state, so they are kept to avoid compiling them
  // again.
  for (const compiled of [...saved.compiled, ...(model?.modules.cache.values() ?? [])])
    thread.modules.add(compiled);
  overwriteCore(thread, saved);
}

function overwriteCore({ core, platform, settings: { limits } }: Thread, saved: SavedProcess): void {
  core.enter((exports) => {
    // The core assumes that the memory beyond its heap is zero.
    overwrite(core.memory, saved.core, platform);
    exports.restoreGlobals();
    exports.setLimits(Math.floor(limits.memory / PAGE_SIZE), limits.table, limits.objects, limits.threads);
  });
}

/** Makes the instances as a new thread would, but runs none of their code. */
export function restoreInstances(thread: Thread, saved: SavedProcess, isUsed: boolean): void {
  const { core, instances, platform } = thread;
  core.enter((exports) => exports.forgetInstances(thread.id));
  thread.follower.catchUp(new Map([...saved.instances].map(([id, { code }]) => [id, code])));
  overwriteCore(thread, saved);
  restoreMemory(thread.space.memory, saved.memory, platform, isUsed);
  restoreTable(instances.table, saved.table);
  for (const [id, instance] of saved.instances) restoreInstance(instances.of(id), instance, platform);
  thread.provided().restore(saved.providers);
  Object.assign(thread.status, saved.errors);
}

/**
 * Fails if guest code has changed a table: a restored table has only what the linker and the modules put
 * there.
 */
export function checkTables({ instances }: Thread, saved: SavedProcess): void {
  const check = (table: WebAssembly.Table, { entries }: SavedTable, name: string) => {
    if (saveTable(table).entries !== entries)
      throw cannotCapture(`guest code has changed an entry of ${name}`);
  };
  check(instances.table, saved.table, "the function table");
  for (const [id, { tables }] of saved.instances)
    for (const [index, table] of tablesOf(instances.of(id)).entries())
      check(table, tables[index], `a table of ${instances.of(id).path}`);
}
