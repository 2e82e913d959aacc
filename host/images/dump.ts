// Makes an image of a process. It changes nothing in the process, whether it succeeds or not.

import type { ObjectFacts, ObjectState, ProcessFacts } from "../core/protocol.js";
import type { Instance } from "../runtime/instance.js";
import type { Thread } from "../runtime/thread.js";
import { DlError } from "../support/errors.js";
import { streamsOf } from "../wasi/descriptors.js";
import { refresh } from "../wasi/guest-memory.js";
import { hideCanaries } from "./canaries.js";
import { BUILT_IN_OBJECTS, type Facts } from "./facts.js";
import { storeFiles } from "./files.js";
import { piecesOf, type StoredInstance, type StoredMemory } from "./format.js";
import { InstanceState } from "./instances.js";
import { sparseOf } from "./sparse.js";
import { ANY, type Expected, firstChanged } from "./tables.js";

export interface DumpRequest {
  /** Guest code has asked, and its frames are left behind: the image starts again at `main`. */
  isFromGuest: boolean;
}

/** Where the first stack ends if the linker has laid the memory out. */
const LOW_END_OF_OWN_STACK = 16;

const refusal = (reason: string) => new DlError("UNSUPPORTED", reason);

/** Calls `take` with the pieces of the image's file. They are views of the process, so it must not keep them. */
export function dumpProcess<T>(
  thread: Thread,
  core: Facts,
  request: DumpRequest,
  take: (pieces: Uint8Array[]) => T,
): T {
  checkDumpable(thread, request);
  // Otherwise every process that starts from the image would print what is in libc's buffers again.
  thread.flusher.flushNow();
  thread.follower.catchUp();
  const facts = core.describe();
  if (facts.table.callbacks.some(({ isDisposed }) => !isDisposed))
    throw refusal(
      "the guest holds a callback, which has no name to find it by later: dispose of it, or put the function " +
        "in `imports.env` and give the guest its address from dlsym(RTLD_DEFAULT, name)",
    );
  if (request.isFromGuest && facts.hasRun) Object.assign(facts, { hasRun: false, entersAtMain: true });
  const objects = core.objects().slice(BUILT_IN_OBJECTS);
  return atRest(thread, objects, () => take(piecesFor(thread, facts, objects, request)));
}

function checkDumpable(
  { settings, services, calls, instances, auditors }: Thread,
  { isFromGuest }: DumpRequest,
): void {
  const { backend } = services;
  const allowed = isFromGuest ? 1 : 0;
  if (calls.callouts > allowed || calls.fibers.size > allowed)
    throw refusal("a call into guest code is under way");
  if (settings.checkHeap) throw refusal("an image cannot hold the records of `checkHeap`");
  if (auditors) throw refusal("an image cannot hold what auditors have put between objects");
  if (backend && !backend.own)
    throw refusal("its descriptors are hidden in the `wasi` option: use `fs` or `mounts`");
  if (backend?.own?.tree.locks.holdsAny) throw refusal("the guest holds a lock on a file of a mount");
  for (const { code, path } of instances.byId.values())
    if (code?.precompiled)
      throw refusal(`${path} was given as a compiled module, whose state is hidden: give its bytes`);
}

/** Has the stack pointers hold no trace of a call, and the stack protectors no secret, while `work` lasts. */
function atRest<T>({ calls: { stacks }, space }: Thread, objects: ObjectState[], work: () => T): T {
  const [pointer, own] = [stacks.pointer.value, stacks.own.save()];
  // A program's own stack pointer is among its globals.
  stacks.pointer.value = 0;
  stacks.own.restore();
  const showCanaries = hideCanaries(space, objects);
  try {
    return work();
  } finally {
    showCanaries();
    stacks.pointer.value = pointer;
    stacks.own.restore(own);
  }
}

function piecesFor(
  thread: Thread,
  facts: ProcessFacts,
  objects: ObjectState[],
  request: DumpRequest,
): Uint8Array[] {
  const { platform, settings, status, instances, services } = thread;
  const [contents, memories]: Uint8Array[][] = [[], []];
  function storeMemory(memory: WebAssembly.Memory, from = 0): StoredMemory {
    refresh(memory);
    return {
      ...sparseOf(platform, new Uint8Array(memory.buffer), memories, from),
      streams: [...streamsOf(memory)],
    };
  }
  const expected: Expected = new Map();
  // Between calls a stack is dead, and holds only what they happened to leave. A program's own may have no known end.
  const { stackLow, stackHigh } = facts.thread;
  const memory = storeMemory(thread.space.memory, stackLow === LOW_END_OF_OWN_STACK ? stackHigh : 0);
  const stored = objects.map((object, at): StoredInstance => {
    const instance = instances.of(object.id);
    const { file, original = file } = instance.code as NonNullable<Instance["code"]>;
    contents.push(original);
    return {
      fileSize: original.length,
      shipped: shippedNameOf(platform, facts.objects[BUILT_IN_OBJECTS + at]),
      ...new InstanceState(instance, file, object).store(expected),
      memories: instance.space ? [storeMemory(instance.space.memory)] : [],
    };
  });
  checkTable(instances.table, facts, expected);
  const files = services.backend?.own;
  // The host's failures name the host's paths, and a guest can read what it has dumped.
  const errors = {
    host: (request.isFromGuest ? status.guestError : status.error) ?? "",
    guest: status.guestError ?? "",
  };
  const index = {
    threads: settings.threads,
    threadLimit: settings.limits.threads,
    board: status.peers.boardAddress,
    stackSize: settings.stackSize,
    stackSizeGiven: settings.stackSizeGiven,
    args: settings.args,
    errors,
    process: facts,
    instances: stored,
    tableLength: instances.table.length,
    memory,
    files: files ? [storeFiles(platform, files, contents)] : [],
    providers: thread.provided().stored.map(({ name, save }) => ({ name, state: JSON.stringify(save()) })),
  };
  return piecesOf(platform, index, contents, memories);
}

/** An object that came from another image has the path of this machine's copy among its names. */
function shippedNameOf(platform: Thread["platform"], { source }: ObjectFacts): string {
  return source.names.map(platform.libraryAt).find(Boolean) ?? "";
}

function checkTable(table: WebAssembly.Table, facts: ProcessFacts, expected: Expected): void {
  for (const { slot } of [...facts.table.slots, ...facts.table.callbacks]) expected.set(slot, ANY);
  for (const { placement } of facts.objects) if (placement.heapSlot) expected.set(placement.heapSlot, ANY);
  const slot = firstChanged(table, expected);
  if (slot !== null)
    throw refusal(`slot ${slot} of the function table holds what the linker did not put there`);
}
