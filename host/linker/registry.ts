import { Convention, HOST_CALLER } from "../../abi/protocol.js";
import { ProvidedNames } from "../core/protocol.js";
import { HostImports } from "../ffi/host-imports.js";
import type { GuestFunction, GuestFunctions, Provider, ProviderFactory } from "../providers/provider.js";
import type { System } from "../providers/wasi.js";
import type { Hooks } from "../runtime/hooks.js";
import type { Instance, WasmFunction } from "../runtime/instance.js";
import type { Provided } from "../runtime/supply.js";
import type { Thread } from "../runtime/thread.js";
import { behindTrap } from "../runtime/trap.js";
import { expect } from "../support/checks.js";

/** What every process has without asking for it. */
export interface Standard {
  providers: ProviderFactory[];
  system(thread: Thread): System;
  /** The true type of a WASI function, if it is imported with each i64 split into two i32s. */
  unsplitWasiType(name: string, type: string): string | null;
}

type OptionalFactory = (thread: Thread, options: Record<string, unknown>) => Provider;

/**
 * The optional providers, which entry points such as `wasm-rtld/emscripten` register. The `providers` option
 * holds only their names, so it can be sent to a worker.
 */
const offered = new Map<string, OptionalFactory>();

export function offer(name: string, create: OptionalFactory): void {
  offered.set(name, create);
}

const RANKS = {
  reserved: Convention.Reserved,
  fallbacks: Convention.Fallback,
  moduleReserved: Convention.ModuleReserved,
  moduleFallbacks: Convention.ModuleFallback,
} as const;

type Rank = keyof typeof RANKS;
const ranks = Object.keys(RANKS) as Rank[];

/** Gathers all that the guests of one thread can import. */
export function provide(
  thread: Thread,
  standard: Standard,
  further: ProviderFactory[] = [],
): Provided & Hooks {
  const { core, calls, settings } = thread;
  const providers = [...standard.providers, ...further].map((create) => create(thread));
  for (const { name, options } of settings.providers) {
    const create = offered.get(name);
    expect(create, "each entry of providers", "what a provider's entry makes, such as emscripten()");
    providers.push(create(thread, options));
  }
  const functions: GuestFunctions = Object.assign(
    {},
    ...providers.flatMap((each) => ranks.map((rank) => each[rank])),
  );
  const system = standard.system(thread);
  const hostImports = new HostImports(thread);

  // As with functions, a later provider takes the place of an earlier one.
  const lastHook = <K extends keyof Hooks & keyof Provider>(name: K) =>
    providers.filter((each) => each[name]).at(-1)?.[name];

  function builtin(name: string, type: string, instance: Instance | null): unknown {
    const caller = { id: instance?.id ?? HOST_CALLER, instance, name, type };
    const target = functions[`${type} ${name}`] ?? byPattern(functions, name);
    if ("wasm" in target) return target.wasm;
    if ("waits" in target)
      return calls.waitingCallout(type, (canWait, ...args: number[]) =>
        target.waits(caller, canWait, ...args),
      );
    return calls.callout((...args: number[]) => target(caller, ...args));
  }

  const split = (type: string, target: unknown) =>
    providers.find((each) => each.split)?.split?.(type, target as WasmFunction);

  function wasi(name: string, type: string, importer: Instance | null): unknown {
    const whole = standard.unsplitWasiType(name, type);
    return whole
      ? split(whole, system.function(name, whole, importer))
      : system.function(name, type, importer);
  }

  function names(): ProvidedNames {
    const keysOf = (rank: Rank) => Object.keys(Object.assign({}, ...providers.map((each) => each[rank])));
    const marks = providers.flatMap(({ conventions = {} }) => Object.entries(conventions));
    return {
      hostFunctions: hostImports.functionNames,
      hostValues: hostImports.valueNames,
      conventions: [
        ...ranks.map((rank) => ({ convention: RANKS[rank], entries: keysOf(rank) })),
        ...marks.map(([convention, entries]) => ({ convention: Number(convention), entries })),
      ],
    };
  }

  return {
    register: () => core.enter((exports) => exports.register(core.write(ProvidedNames, names()))),
    adapt: lastHook("adapt"),
    guestFiles: lastHook("guestFiles"),
    workingDirectory: lastHook("workingDirectory"),
    stored: providers.flatMap((each) => each.stored ?? []),
    setAside: lastHook("setAside"),
    explain: (thrown) =>
      providers.reduce((error, each) => each.explain?.(error) ?? error, behindTrap(thrown)),
    save: () => providers.map((each) => each.save?.()),
    restore(saved) {
      for (const [index, each] of providers.entries()) each.restore?.(saved[index]);
    },
    heapOf: (instance, space) =>
      providers.map((each) => each.heapOf?.(instance, space)).find(Boolean) ?? null,
    builtin,
    wasi,
    split,
    hostFunction: (index, type, importer) => hostImports.function(index, type, importer),
    hostValue: (index, type, importer) => hostImports.value(index, type, importer),
  };
}

/** The core asks only for what has been registered, so a name without a key of its own matches a pattern. */
function byPattern(functions: GuestFunctions, name: string): GuestFunction {
  const matches = (key: string) => key.endsWith("*") && name.startsWith(key.slice(2, -1));
  return functions[Object.keys(functions).find(matches) as string];
}
