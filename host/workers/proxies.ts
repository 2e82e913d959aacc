// The caller's own code stays on the thread that gave it. A worker gets stand-ins that call it there.

import { DlError } from "../errors.js";
import type { HostFunction } from "../ffi/host-imports.js";
import type { Callback, Signature } from "../ffi/signature.js";
import type { Channel, Methods } from "../messages/channel.js";
import type { Platform } from "../platform/platform.js";
import type { Services } from "../runtime/services.js";
import { badArgument } from "../support/checks.js";
import { then } from "../support/steps.js";

type ImportOutline = { length: number; signature?: Signature } | { value: unknown };

/** `Services`, without its functions. */
export interface ServicesOutline {
  imports: [module: string, name: string, outline: ImportOutline][];
  redirected: boolean[];
  traces: boolean;
  /** Null without a file system; otherwise whether its provider answers every call. */
  completeBackend: boolean | null;
}

export function outlineOf({ imports, redirected, trace, backend }: Services): ServicesOutline {
  return {
    imports: Object.entries(imports).flatMap(([module, entries]) =>
      Object.entries(entries ?? {}).map(([name, value]): ServicesOutline["imports"][0] => [
        module,
        name,
        outlineImport(`${module}.${name}`, value),
      ]),
    ),
    redirected,
    traces: trace !== undefined,
    completeBackend: backend?.complete ?? null,
  };
}

function outlineImport(name: string, value: unknown): ImportOutline {
  if (typeof value === "function") {
    const { length, signature } = value as HostFunction;
    // The worker waits for the answer in any case, so to the guest the function is not async.
    return { length, signature: signature && { ...signature, async: false } };
  }
  if (typeof value !== "object") return { value };
  throw badArgument(`imports: ${name} cannot be sent to a worker, as only functions and numbers can`);
}

/** What the stand-ins call. */
export function serviceMethods(services: Services): Methods {
  return {
    import(module: string, name: string, args: unknown[]) {
      const target = services.imports[module][name] as HostFunction;
      const result = target(...args);
      if (target.signature?.result !== "pointer") return result;
      // Only the address of a callback can cross to a worker.
      return then(result, (value) => (value as Callback | null)?.address ?? value);
    },
    read: (size: number) => services.input.read(size),
    unread: () => services.input.unread(),
    write: (fd: 1 | 2, bytes: Uint8Array) => services.write(fd, bytes),
    trace: (event: never) => void services.trace?.(event),
    callback: (slot: number, args: unknown[]) => services.callback(slot, args),
    wasi: (name: string, args: (number | bigint)[]) => services.backend?.call(name, args),
  };
}

export function standIns(
  outline: ServicesOutline,
  channel: Channel,
  platform: Platform,
  write: Services["write"],
): Services {
  const ask = (method: string, ...args: unknown[]): unknown => {
    if (platform.canBlock) return channel.block(method, ...args);
    throw new DlError(
      "WOULD_BLOCK",
      "this call cannot suspend, so the worker can wait for its host only on a cross-origin isolated page",
    );
  };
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
    const call: HostFunction = (...args) =>
      ask("import", module, name, args) ?? (signature ? null : undefined);
    const waiting = platform.canBlock
      ? undefined
      : (...args: unknown[]) => channel.request("import", module, name, args);
    return Object.assign(Object.defineProperty(call, "length", { value: length }), { signature, waiting });
  }
  const { redirected, completeBackend } = outline;
  const own = { 1: platform.output(1), 2: platform.output(2) };
  return {
    imports,
    redirected,
    input: redirected[0]
      ? { read: (size) => ask("read", size) as Uint8Array, unread: () => ask("unread") as number }
      : platform.input,
    write: (fd, bytes) => (redirected[fd] ? write(fd, bytes) : own[fd](bytes)),
    trace: outline.traces ? (event) => channel.notify("trace", event) : undefined,
    backend:
      completeBackend === null
        ? undefined
        : { complete: completeBackend, call: (name, args) => ask("wasi", name, args) as number },
    callbacks: new Map(),
    callback: (slot, args) => ask("callback", slot, args),
  };
}
