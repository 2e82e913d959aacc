import type { LoadOptions, ObjectFile } from "../api/options.js";
import type { Signature, Signatures } from "../ffi/signature.js";
import { Operations } from "../linker/operations.js";
import { startUp } from "../linker/start.js";
import type { Started } from "../linker/threads.js";
import type { Channel, Methods } from "../messages/channel.js";
import type { WasmFunction } from "../runtime/instance.js";

interface Load {
  id: number;
  reports: boolean;
}

/** The worker's side of a `RemoteLinker`. */
export function linkerMethods(started: Started, channel: Channel): Methods {
  const { thread } = started;
  const operations = new Operations(started);
  const functions = new Map<number, WasmFunction>();
  const loads = new Map<number, AbortController>();
  let lastFunction = 0;
  let lastLoad = 0;

  const keep = (target: WasmFunction | null): number | null => {
    if (!target) return null;
    functions.set(++lastFunction, target);
    return lastFunction;
  };
  // The caller gets a promise in any case, so guest code may as well be able to wait for the network.
  const prepare = (signature: Signature): Signature =>
    Object(signature) === signature ? { ...signature, async: thread.platform.networked } : signature;
  const following = async <T>({ id, reports }: Load, work: (options: LoadOptions) => T): Promise<T> => {
    const controller = loads.get(id) ?? new AbortController();
    lastLoad = id;
    loads.set(id, controller);
    try {
      const onProgress = reports
        ? (progress: unknown) => channel.notify("progress", id, progress)
        : undefined;
      return await work({ signal: controller.signal, onProgress });
    } finally {
      loads.delete(id);
    }
  };

  const guarded: Methods = {
    startUp: (load: Load) => following(load, (options) => startUp(thread, options)),
    open: (load: Load, lmid: number, name: string | null, mode: number) =>
      following(load, (options) => operations.open(lmid, name, mode, options)),
    prefetch: (load: Load, target: string | number) =>
      following(load, (options) => operations.prefetch(target, options)),
    async close(handle: number) {
      await operations.close(handle, true);
      return operations.isOpen(handle);
    },
    closeIfOpen: (handle: number) => operations.isOpen(handle) && operations.close(handle, true),
    address: (handle: number, name: string) => operations.address(handle, name, true),
    function: async (handle: number, name: string, signature: Signature) =>
      keep(await operations.function(handle, name, prepare(signature), true)),
    async bind(handle: number, signatures: Signatures) {
      const prepared =
        signatures &&
        Object.fromEntries(Object.entries(signatures).map(([name, each]) => [name, prepare(each)]));
      return Object.entries(await operations.bind(handle, prepared, true)).map(([name, target]) => [
        name,
        keep(target),
      ]);
    },
    call: async (id: number, args: unknown[]) => [
      await functions.get(id)?.(...args),
      args.map((arg) => (arg instanceof Uint8Array ? arg : null)),
    ],
    info: (handle: number, request: number, argument: unknown) => operations.info(handle, request, argument),
    describe: (address: number) => operations.describe(address),
    usage: () => operations.usage(),
    run: () => operations.run(),
  };
  return {
    ...Object.fromEntries(
      Object.entries(guarded).map(([name, method]) => [
        name,
        (...args: never[]) => operations.guard(() => method(...args)),
      ]),
    ),
    putFile: (path: string, file: ObjectFile | null) => operations.setFile(path, file),
    readFile: (path: string) => operations.readFile(path),
    takeError: () => operations.takeError(),
    setError(message: string) {
      thread.status.error = message;
    },
    forget: (id: number) => void functions.delete(id),
    cancel(id: number) {
      // A sandbox's calls are queued, so this may come before its load does.
      if (id > lastLoad) loads.set(id, new AbortController());
      loads.get(id)?.abort();
    },
  };
}
