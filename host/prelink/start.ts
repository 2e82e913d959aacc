// The player: it starts a process from a plan, and is its public face until the linker takes over.

import { ACCESSES, HeapMemory } from "../ffi/accesses.js";
import { prototypeOf } from "../ffi/layout.js";
import type { CallHeap } from "../ffi/load.js";
import type { Signatures } from "../ffi/types.js";
import type { HostFunction } from "../ffi/waiting.js";
import type { Linker } from "../linker/interface.js";
import type { Platform } from "../platform/platform.js";
import type { WasmFunction } from "../runtime/instance.js";
import { badArgument, expect, expectInteger } from "../support/checks.js";
import { disposable } from "../support/disposal.js";
import { DlError, ExitError, FatalError, messageOf } from "../support/errors.js";
import { part } from "../support/parts.js";
import { attempt } from "../support/steps.js";
import { noRoom } from "./arena.js";
import { createFunctions } from "./functions.js";
import type { PrelinkedPlugin, Start, StartOptions } from "./interface.js";
import type { ModuleFile, Plan } from "./plan.js";
import { play } from "./play.js";
import { createProcess, type Part, type Process } from "./process.js";

export interface PlayerPlatform extends Pick<Platform, "beforeExit"> {
  /** Gives the module only if the file has this hash. */
  compile(url: string, integrity: string): Promise<WebAssembly.Module>;
}

/** The script that brings the linker, which the build plugin writes for each prelinked import. */
export interface LinkerScript {
  /** Does what `start` does, with the linker in the player's place. */
  default: Start;
  /** `adopt` is called in the very step in which the linker takes over. */
  takeOver(process: Process, heap: CallHeap, adopt: (plugin: PrelinkedPlugin) => void): Promise<Linker>;
}

/** The options that the player serves, and those that matter only to later loads. */
const SERVED = ["imports", "stdout", "stderr", "libraryPath", "allow", "files", "integrity"];

export function playerOn(
  platform: PlayerPlatform,
  plan: Plan,
  files: ModuleFile[],
  parts: Part[],
  importLinker: () => Promise<LinkerScript>,
): Start {
  const modules: WebAssembly.Module[] = [];
  const script = () => part("the linker", importLinker());
  return async (options = {}) => {
    // The linker also reports what is wrong with the options, so the player need not carry those words.
    if (!suits(plan, options)) return (await script()).default(options);
    await Promise.all(
      files.map(async ([object, url, integrity]) => {
        modules[object] ??= await platform.compile(url, integrity);
      }),
    );
    return run(createProcess(plan, modules, options, platform), parts, script);
  };
}

/** Whether the core would have made the same plan under these options. */
function suits({ wanted, settled }: Plan, options: StartOptions): boolean {
  const imports = options?.imports ?? {};
  const isServed = ([key, value]: [string, unknown]) =>
    value === undefined || (SERVED.includes(key) && (typeof value === "function") === key.startsWith("std"));
  const fits = ([module, name, type]: Plan["wanted"][number]) => {
    // The linker sees only an object's own members.
    const target = Object.hasOwn(imports[module] ?? {}, name) && (imports[module][name] as HostFunction);
    if (typeof target !== "function") return false;
    // A constructor may wait for such a function.
    const isAsync = target.signature?.async || Symbol.toStringTag in target;
    return !isAsync && (!target.signature || prototypeOf(target.signature, name).type === type);
  };
  const interposes = (name: string) => settled.includes(name);
  return (
    Object(options) === options &&
    Object.entries(options).every(isServed) &&
    wanted.every(fits) &&
    !Object.values(imports).some((each) => Object.keys(each ?? {}).some(interposes))
  );
}

async function run(
  process: Process,
  parts: Part[],
  script: () => Promise<LinkerScript>,
): Promise<PrelinkedPlugin> {
  let taking: Promise<Linker> | null = null;
  const linker = () => {
    taking ??= script()
      .then(({ takeOver }) => takeOver(process, functions.heap, (plugin) => (current = plugin)))
      .catch((error) => {
        // The player is still running, and a later fetch may succeed.
        taking = null;
        throw error;
      });
    return taking;
  };
  const functions = createFunctions(process, linker);
  for (const each of parts) Object.assign(process.added, each(process, functions.heap));
  const own = methodsOf(process, functions);
  let current: object = own;
  try {
    await play(process);
  } catch (cause) {
    if (cause instanceof ExitError || cause instanceof FatalError) throw cause;
    // The first failure is the one to report.
    attempt(own.dispose, () => {});
    const code = cause instanceof DlError ? cause.code : "INIT_FAILED";
    throw new DlError(code, `the prelinked object failed to initialise: ${messageOf(cause)}`, { cause });
  }
  process.flusher.schedule();
  const plugin = { handle: process.plan.handle, memory: process.space.memory, linker } as PrelinkedPlugin;
  for (const name in own)
    Object.assign(plugin, { [name]: (...args: unknown[]) => Reflect.get(current, name)(...args) });
  return Object.assign(plugin, disposable(plugin.dispose));
}

function methodsOf(process: Process, { heap, bound, callback }: ReturnType<typeof createFunctions>) {
  const { plan, calls, arena, status } = process;
  const memory = new HeapMemory(heap);
  const [malloc, free] = plan.allocator ?? [];
  return {
    ...Object.fromEntries(ACCESSES.map((name) => [name, memory[name].bind(memory)])),

    bind(signatures: Signatures) {
      if (status.fatal) throw status.fatal;
      expect(typeof signatures === "object" && signatures, "bind's argument", "an object of signatures");
      const problems: DlError[] = [];
      const functions = Object.entries(signatures).map(([name, signature]) => {
        const found = bound(prototypeOf(signature, name));
        if (!(found instanceof DlError)) return [name, found];
        if (found.code === "MISMATCH" || !signature.optional) problems.push(found);
        return [name, null];
      });
      if (problems.length === 0) return Object.fromEntries(functions);
      const { code } = problems.find((each) => each.code !== "MISMATCH") ?? problems[0];
      throw new DlError(code, ["cannot bind:", ...problems.map((each) => each.message)].join("\n  "));
    },

    callback: (signature: Signatures[string], target: WasmFunction) =>
      callback(prototypeOf(signature, "a callback"), target),

    malloc(size: number): number {
      expect(expectInteger(size, "the size") >= 0, "the size", "a number that is not negative");
      const address = malloc
        ? Number(calls.call(process.function(malloc), [size || 1]))
        : arena.allocate(size);
      if (!address) throw noRoom(size);
      return address >>> 0;
    },

    free(address: number): void {
      if (!address || arena.release(expectInteger(address, "the address"))) return;
      if (!free) throw badArgument(`free: 0x${address.toString(16)} is not a block that malloc gave`);
      calls.call(process.function(free), [address]);
    },

    dispose(): void {
      try {
        if (!status.fatal) process.added.exit?.();
      } finally {
        process.end(new DlError("BAD_HANDLE", "the plugin has been disposed of"));
      }
    },
  };
}
