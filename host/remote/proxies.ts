// The user's functions stay on the thread that supplied them. A worker gets stand-ins, which call them by
// message.

import { prototypeOf } from "../ffi/layout.js";
import type { Signature } from "../ffi/types.js";
import { answering, type HostFunction, Need } from "../ffi/waiting.js";
import { lockerFor } from "../fs/lock-table.js";
import type { Channel } from "../messages/channel.js";
import { type Blocking, stubs } from "../messages/stubs.js";
import type { Platform } from "../platform/platform.js";
import { callbackIn, type Services } from "../runtime/services.js";
import { badArgument } from "../support/checks.js";
import type { Loads } from "./loads.js";
import type { Stamps } from "./pointers.js";
import type { HostMethods } from "./protocol.js";
import type { Served, TypedHost } from "./typed-host.js";
import { TypedWorker } from "./typed-worker.js";
import { blocking, suspendsToWait } from "./visits.js";

type ImportOutline = { length: number; signature?: Signature } | { value: unknown };

/** `Services`, without its functions. */
export interface ServicesOutline {
  imports: [module: string, name: string, outline: ImportOutline][];
  redirected: boolean[];
  traces: boolean;
  /** Null without a file system. */
  backend: { streams?: Uint8Array } | null;
}

/** With `isDirect`, the process is on this thread, and can call a function that has no signature by itself. */
export function outlineOf(
  { imports, redirected, trace, backend }: Services,
  isDirect = false,
): ServicesOutline {
  return {
    imports: Object.entries(imports).flatMap(([module, entries]) =>
      Object.entries(entries ?? {}).map(([name, value]): ServicesOutline["imports"][0] => [
        module,
        name,
        outlineImport(`${module}.${name}`, value, isDirect),
      ]),
    ),
    redirected,
    traces: trace !== undefined,
    backend: backend ? { streams: backend.streams } : null,
  };
}

function outlineImport(name: string, value: unknown, isDirect: boolean): ImportOutline {
  if (typeof value === "function") {
    const { length, signature } = value as HostFunction;
    return isDirect && !signature ? { value } : { length, signature };
  }
  if (typeof value !== "object") return { value };
  throw badArgument(`imports: ${name} cannot be sent to a worker, as only functions and numbers can`);
}

/** The host's methods that a worker's stand-ins call. */
export function serviceMethods(services: Services, typed: TypedHost, loads: Loads): HostMethods {
  const served = new Map<HostFunction, Pick<Served, "call">>();
  return {
    lent: (id, args) => typed.lent(id, args),
    resume: (visit, outcome) => typed.visits.resume(visit, outcome),
    leave: () => typed.visits.leave(1),
    progress: (load, progress) => loads.report(load, progress),
    import: (module, name, args) =>
      answering(name, services.imports[module][name] as HostFunction, Need.Answer)(args, true),
    typedImport(module, name, args) {
      const target = services.imports[module][name] as HostFunction & { signature: Signature };
      const { call } = served.get(target) ?? typed.serve(prototypeOf(target.signature, name), target);
      served.set(target, { call });
      return typed.visits.receive(() => call(args), false);
    },
    read: (size) => services.input.read(size),
    unread: () => services.input.unread(),
    write: (fd, bytes) => services.write(fd, bytes),
    trace: (event) => void services.trace?.(event),
    callback: (slot, args) =>
      typed.visits.receive(() => callbackIn(services.callbacks, slot).call(args, true, typed.keeper), true),
    lock: lockerFor(typed),
    guestPath: (path) => services.backend?.realPath?.(path) ?? null,
    guestFile: (path, most) => services.backend?.readFile?.(path, most) ?? null,
    wasi: (name, args) => services.backend?.call(name, args),
  };
}

export function standIns(
  outline: ServicesOutline,
  channel: Channel<HostMethods>,
  platform: Platform,
  write: Services["write"],
  stamps?: Stamps,
): Services {
  const host = stubs<Blocking<HostMethods>>(blocking(channel, platform));
  const typed = new TypedWorker(channel, platform, stamps);
  const imports: WebAssembly.Imports = Object.create(null);
  for (const [module, name, entry] of outline.imports) {
    imports[module] ??= Object.create(null);
    imports[module][name] = "value" in entry ? (entry.value as number) : standIn(module, name, entry);
  }
  function standIn(
    module: string,
    name: string,
    { length, signature }: { length: number; signature?: Signature },
  ) {
    const call: HostFunction = signature
      ? typed.standIn(prototypeOf(signature, name), (args) => (far) => far.typedImport(module, name, args))
      : (...args) => host.import(module, name, args) ?? undefined;
    const waiting = !suspendsToWait(platform)
      ? undefined
      : (call.waiting ?? ((...args: unknown[]) => channel.request.import(module, name, args)));
    return Object.assign(Object.defineProperty(call, "length", { value: length }), {
      signature,
      waiting,
      isStandIn: true,
    });
  }
  const callbacks: Services["callbacks"] = new Map();
  const { redirected, backend } = outline;
  const own = { 1: platform.output(1), 2: platform.output(2) };
  return {
    imports,
    redirected,
    input: redirected[0] ? { read: (size) => host.read(size), unread: () => host.unread() } : platform.input,
    write: (fd, bytes) => (redirected[fd] ? write(fd, bytes) : own[fd](bytes)),
    trace: outline.traces ? (event) => channel.notify.trace(event) : undefined,
    locker: (request) => host.lock(request),
    backend:
      backend === null
        ? undefined
        : {
            streams: backend.streams,
            call: (name, args) => host.wasi(name, args) as number,
            realPath: (path) => host.guestPath(path),
            readFile: (path, most) => host.guestFile(path, most),
          },
    callbacks,
    // A sandbox's callbacks are registered on its worker. A thread's are registered on the first thread.
    callback(slot, args, canWait) {
      const target = callbacks.get(slot);
      return target ? target.call(args, canWait) : typed.visit(false, (far) => far.callback(slot, args));
    },
  };
}
