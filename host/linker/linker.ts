import { LM_ID_BASE, RTLD_NOW } from "../../abi/constants.js";
import { noteUse } from "../api/bundled.js";
import { reviveAnswer } from "../api/dlinfo.js";
import { stackOf } from "../api/frame.js";
import { Handles } from "../api/handle.js";
import type { LinkerOptions, LoadOptions, Location } from "../api/options.js";
import { loadOptionsOf, locationText, settingsOf } from "../api/settings.js";
import { createCallback } from "../ffi/callback.js";
import { prototypeOf } from "../ffi/layout.js";
import { GuestAllocator } from "../ffi/malloc.js";
import { Memory } from "../ffi/memory.js";
import type { Signature } from "../ffi/types.js";
import type { Platform } from "../platform/platform.js";
import type { WasmFunction } from "../runtime/instance.js";
import { servicesOf } from "../runtime/services.js";
import { badArgument } from "../support/checks.js";
import { disposable } from "../support/disposal.js";
import { DlError } from "../support/errors.js";
import { BACKTRACE, backtraceOf } from "./backtrace.js";
import type { Linker } from "./interface.js";
import { Operations } from "./operations.js";
import { createProcess, type Loaders, startUp } from "./start.js";
import type { Started } from "./threads.js";

export async function createLinkerOn(
  platform: Platform,
  options: LinkerOptions,
  loaders: Loaders,
): Promise<Linker> {
  const settings = settingsOf(options, platform);
  const started = await createProcess(platform, settings, servicesOf(options, platform), options, loaders);
  await startUp(started.thread, options).catch((error) => {
    const stack = stackOf(error);
    if (stack) Reflect.defineProperty(error, BACKTRACE, { value: () => backtraceOf(started.thread, stack) });
    throw error;
  });
  return linkerOf(started);
}

/** The public face of a process's first thread. Its members are closures, so they can be destructured. */
function linkerOf(started: Started): Linker {
  const { thread, team } = started;
  const operations = new Operations(started);
  const allocator = new GuestAllocator(thread);
  const memory = new Memory(thread);
  const handles = new Handles((value) => operations.isOpen(value) && dlclose(value));
  const guarded =
    <A extends unknown[], R>(work: (...args: A) => R) =>
    (...args: A): R =>
      operations.guard(() => work(...args));
  const nameOf = (location: Location | null) =>
    location === null ? null : locationText(thread.platform, location, "the location");

  const open = guarded(
    (lmid: number, location: Location | null, mode: number, options: LoadOptions | null) => {
      noteUse(location, linker);
      return operations.open(lmid, nameOf(location), mode, options);
    },
  );
  const dlmopen: Linker["dlmopen"] = async (lmid, location, mode = RTLD_NOW, options) =>
    noteUse(location, linker, handles.issue(await open(lmid, location, mode, loadOptionsOf(options))));
  const dlclose = guarded((handle: unknown) => {
    const value = handles.numberOf(handle);
    operations.close(value, false);
    if (!operations.isOpen(value)) handles.forget(value);
  });

  const linker: Linker = {
    dlopen: (location, mode, options) => dlmopen(LM_ID_BASE, location, mode, options),
    dlmopen,
    dlopenSync: (location, mode = RTLD_NOW) =>
      noteUse(location, linker, handles.issue(open(LM_ID_BASE, location, mode, null) as number)),
    reload: async (handle, options) =>
      operations.guard(() => operations.reload(handles.numberOf(handle), loadOptionsOf(options))),
    prefetch: async (target, options) =>
      operations.guard(() =>
        operations.prefetch(handles.targetOf(target, thread.platform), loadOptionsOf(options)),
      ),
    dlsym: guarded((handle: unknown, name: string, signature?: Signature) =>
      signature === undefined
        ? operations.address(handles.numberOf(handle), name, false)
        : operations.function(handles.numberOf(handle), name, signature, false),
    ) as Linker["dlsym"],
    bind: guarded(
      (handle, signatures) => operations.bind(handles.numberOf(handle), signatures, false) as never,
    ),
    dlinfo: guarded((handle: unknown, request: number, argument?: unknown) =>
      reviveAnswer(request, operations.info(handles.forRequest(handle, request), request, argument)),
    ) as Linker["dlinfo"],
    dladdr: guarded((address) => operations.describe(address)),
    dlclose,
    dlerror: () => operations.takeError(),
    callback: guarded((signature, target) =>
      createCallback(thread, prototypeOf(signature, "a callback"), target as WasmFunction),
    ),
    run: async () => operations.guard(() => operations.run()),

    memory: thread.space.memory,
    get table() {
      if (!thread.status.fatal) thread.follower.refresh();
      return thread.instances.table;
    },
    readString: (address) => memory.readString(address),
    read: (address, type) => memory.read(address, type) as never,
    write: (address, type, value) => memory.write(address, type, value),
    readBytes: (address, size) => memory.readBytes(address, size),
    writeBytes: (address, bytes) => memory.writeBytes(address, bytes),
    backtrace: (error) => backtraceOf(thread, stackOf(error)),
    malloc: guarded((size) => allocator.malloc(size)),
    free: guarded((address) => allocator.free(address)),
    usage: guarded(() => operations.usage()),

    setFile: guarded((path, file) => operations.setFile(path, file)),
    readFile: (path) => operations.readFile(path),
    spawnThread: async () =>
      operations.guard(() => {
        if (!team) throw badArgument("spawnThread needs the option `threads: true`");
        return team.spawnRemote(handles);
      }),
    dispose: () => dispose(started),
    ...disposable(() => dispose(started)),
  };
  return linker;
}

function dispose({ thread, team }: Started): void {
  const disposed = new DlError("BAD_HANDLE", "the linker has been disposed of");
  try {
    if (!thread.status.fatal) thread.tasks.runExitHandlers();
  } finally {
    team?.end(disposed);
    thread.status.end(disposed);
  }
}
