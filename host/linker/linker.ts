import { LM_ID_BASE, RTLD_NOW } from "../../abi/constants.js";
import { stackOf } from "../api/frame.js";
import { type Handle, Handles } from "../api/handle.js";
import type { LinkerOptions } from "../api/options.js";
import { imageOf, settingsOf } from "../api/settings.js";
import { bindAll, bindOne } from "../ffi/bind.js";
import { createCallback, processHeap } from "../ffi/callback.js";
import { prototypeOf } from "../ffi/layout.js";
import { accessesOf, keepValue, Memory } from "../ffi/memory.js";
import { checkedPointer } from "../ffi/pointer.js";
import type { Signature } from "../ffi/types.js";
import { stubs } from "../messages/stubs.js";
import type { Platform } from "../platform/platform.js";
import type { WasmFunction } from "../runtime/instance.js";
import { servicesOf } from "../runtime/services.js";
import { badArgument, expect } from "../support/checks.js";
import { disposable } from "../support/disposal.js";
import { DlError } from "../support/errors.js";
import { finish } from "../support/steps.js";
import { BACKTRACE, backtraceOf } from "./backtrace.js";
import { commonMethods, open, type Route } from "./common.js";
import { guard, orNull, recording } from "./guard.js";
import { CONSTRUCT, imageCode, prepareToDump } from "./images.js";
import type { Linker, MemoryMethods } from "./interface.js";
import { loadsOf, operationsOf, ownFiles } from "./operations.js";
import { createProcess, type Loaders, startUp } from "./start.js";
import type { Started } from "./threads.js";

export const createLinkerOn = (platform: Platform, options: LinkerOptions, loaders: Loaders) =>
  startOn(platform, options, loaders).then(linkerOf);

/** A process that is ready for its first load. */
export async function startOn(
  platform: Platform,
  options: LinkerOptions,
  loaders: Loaders,
): Promise<Started> {
  const settings = settingsOf(options, platform);
  const grants = { ...options, fromImage: imageOf(options, platform) };
  const started = await createProcess(platform, settings, servicesOf(options, platform), grants, loaders);
  if (grants.fromImage !== undefined) return started;
  if (settings.restorable) await prepareToDump(started.thread);
  await startUp(started.thread, options).catch((error) => {
    const stack = stackOf(error);
    if (stack) Reflect.defineProperty(error, BACKTRACE, { value: () => backtraceOf(started.thread, stack) });
    throw error;
  });
  return started;
}

/** The public face of a process's first thread. Its members are closures, so they can be destructured. */
export function linkerOf(started: Started): Linker {
  const { thread, team } = started;
  const operations = operationsOf(started, false);
  const memory = new Memory(thread);
  const handles = new Handles((value) => operations.isOpen(value) && linker.dlclose(value));
  const route: Route = {
    platform: thread.platform,
    handles,
    operations,
    loads: loadsOf(thread),
    waiters: () => thread.status.waiters,
    method:
      (work) =>
      (...args) =>
        recording(thread, () => work(...args)),
  };
  const guarded =
    <A extends unknown[], R>(work: (...args: A) => R) =>
    (...args: A): R =>
      guard(thread, () => work(...args));
  const common = commonMethods(route, (): Linker => linker);

  const linker: Linker = {
    // On this route nothing but a load gives a promise.
    ...(common as Pick<Linker, keyof typeof common>),
    dlopenSync: guarded((location, mode = RTLD_NOW, ...more: unknown[]) => {
      expect(more[0] === undefined, "a third argument of dlopenSync", "left out, since it has no options");
      return open(route, linker, null, LM_ID_BASE, location, mode) as Handle;
    }),
    dlsym: guarded((handle: unknown, name: string, signature?: Signature) =>
      signature === undefined
        ? operations.address(handles.numberOf(handle), name)
        : orNull(thread, finish(bindOne(thread, handles.numberOf(handle), name, signature, false))),
    ) as Linker["dlsym"],
    bind: guarded(
      (handle, signatures) => finish(bindAll(thread, handles.numberOf(handle), signatures, false)) as never,
    ),
    callback: guarded((signature, target) =>
      createCallback(thread, prototypeOf(signature, "a callback"), target as WasmFunction),
    ),
    read: (address, type) => memory.read(address, type) as never,
    write: (address, type, value) => memory.write(address, type, value),
    view: (address, type) => memory.view(address, type) as never,
    keep: guarded((type, value) => keepValue(processHeap(thread), type, value)),
    functionAt: guarded(
      (address, signature) => checkedPointer(thread, processHeap(thread), address, signature) as never,
    ),
    memoryOf: (handle) =>
      accessesOf(guarded(() => new Memory(thread, handles.numberOf(handle)))) as MemoryMethods,

    fs: thread.services.backend?.own?.view ?? stubs(() => ownFiles(thread)),
    memory: thread.space.memory,
    get table() {
      if (!thread.status.fatal) thread.follower.refresh();
      return thread.instances.table;
    },
    spawnThread: async () =>
      guard(thread, () => {
        if (!team) throw badArgument("spawnThread needs the option `threads: true`");
        return team.spawnRemote(handles);
      }),
    dispose: () => dispose(started),
    ...disposable(() => dispose(started)),
  };
  return Object.defineProperty(linker, CONSTRUCT, {
    value: async () => (await imageCode()).constructProgram(thread),
  });
}

function dispose({ thread, team }: Started): void {
  const disposed = new DlError("BAD_HANDLE", "the linker has been disposed of");
  try {
    if (!thread.status.fatal) thread.tasks.runExitHandlers();
  } finally {
    team?.end(disposed);
    thread.status.end(disposed);
    thread.services.backend?.own?.close();
  }
}
