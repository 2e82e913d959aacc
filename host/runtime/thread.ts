import { SIGKILL } from "../../abi/constants.js";
import type { ObjectFile } from "../api/options.js";
import type { Settings } from "../api/settings.js";
import { Core, type CoreLock } from "../core/core.js";
import { type FileRules, Files } from "../files/files.js";
import type { Platform } from "../platform/platform.js";
import { messageOf } from "../support/errors.js";
import { settle } from "../support/steps.js";
import type { Application } from "./application.js";
import type { Auditing } from "./auditing.js";
import { Calls } from "./calls.js";
import { coreImports } from "./core-imports.js";
import { Flusher } from "./flusher.js";
import { Follower } from "./follower.js";
import { Glue } from "./glue.js";
import type { Hooks } from "./hooks.js";
import type { Instance } from "./instance.js";
import { Instances } from "./instances.js";
import { Interpreter } from "./interpreter.js";
import { Lookups } from "./lookup.js";
import type { Metering } from "./metering.js";
import { Modules } from "./modules.js";
import type { Services } from "./services.js";
import { Space } from "./space.js";
import { type Peers, Status } from "./status.js";
import { Stubs } from "./stubs.js";
import { type Provided, Supplier } from "./supply.js";
import { Tasks } from "./task.js";
import { Tracer } from "./tracer.js";

/** What the threads of a process have in common. */
export interface Process {
  settings: Settings;
  coreModule: WebAssembly.Module;
  /** In a threaded process, the core as later threads instantiate it. */
  workerModule?: WebAssembly.Module;
  coreMemory: WebAssembly.Memory;
  memory: WebAssembly.Memory;
  /** How many bytes guests have tried to write, if there is a limit. */
  written: BigInt64Array;
  /** How many steps guests have taken, if they are counted. */
  steps: BigInt64Array;
  /** With `checkHeap`, what the checkers of all threads agree on. */
  heapLedger?: WebAssembly.Memory;
  files: Record<string, ObjectFile>;
  /** Given if the process is attached to a running application. */
  application?: Application;
}

/**
 * The parts of one thread. It has no behaviour of its own. Only linker/ and the layers above it keep the whole record.
 * Code in a lower layer names the parts that it needs, with `Pick`.
 */
export interface Thread {
  readonly id: number;
  readonly platform: Platform;
  readonly process: Process;
  readonly settings: Settings;
  /** The caller's own code: its imports, streams and callbacks. */
  readonly services: Services;
  /** Whether the process is alive, and the interface to its other threads. */
  readonly status: Status;
  readonly core: Core;
  /** Process memory. */
  readonly space: Space;
  readonly instances: Instances;
  /** Makes the small wasm modules that stand between objects and JavaScript. */
  readonly glue: Glue;
  /** Every entry into guest code and every call out of it. */
  readonly calls: Calls;
  /** Null unless the process has a bound on fuel or on time. */
  readonly meter: Metering | null;
  /** Null unless the process has the `audit` option or LD_AUDIT. */
  readonly auditors: Auditing | null;
  readonly modules: Modules;
  readonly files: Files;
  /** Makes the values of imports. */
  readonly supplier: Supplier;
  /** Keeps this thread's instances and table up to date. */
  readonly follower: Follower;
  readonly flusher: Flusher;
  readonly tasks: Tasks;
  readonly lookups: Lookups;
  /** What the providers supply. */
  provided(): Provided & Hooks;
}

/** What the layers above give to a new thread. */
interface Equipment {
  provide(thread: Thread): Provided & Hooks;
  /** Given if the process has threads. */
  peers?: Peers & CoreLock;
  fileRules: FileRules;
  meter: Metering | null;
  auditors: Auditing | null;
}

/**
 * Puts a thread together, each part from those before it. A few are also given a function that uses a later
 * part, because guest code re-enters the linker: through an import, the first call of a stub, or `exit`.
 */
export function createThread(
  id: number,
  platform: Platform,
  process: Process,
  services: Services,
  { provide, peers, fileRules, meter, auditors }: Equipment,
): Thread {
  const { settings, application } = process;
  const status = new Status(peers);
  const core = new Core(
    process.coreMemory,
    (cause) => status.kill(SIGKILL, `the linker failed: ${messageOf(cause)}`, { cause }),
    peers,
  );
  const space = new Space(process.memory);
  const instances = new Instances(platform, settings.limits.table, application?.table);
  const modules = new Modules({ settings, share: (compiled) => status.peers.share(compiled) });
  const glue = new Glue();
  const tracer = new Tracer(services);
  const files = new Files(platform, settings, core, process.files, fileRules.verifier, {
    adapt: (file) => provided.adapt?.(file) ?? file,
    guest: () => guestFiles,
    running: (name) => application?.fileNamed(name),
  });
  const calls: Calls = new Calls({
    core,
    status,
    glue,
    instances,
    modules,
    meter,
    application,
    hooks: () => provided,
    refresh: () => follower.refresh(),
  });
  const supplier = new Supplier({
    space,
    instances,
    calls,
    glue,
    services,
    auditors,
    provided: () => provided,
  });
  const stubsFor = (importer: Instance): Stubs =>
    new Stubs(calls, glue, (index, canWait) => settle(lookups.bindStub(importer, index, canWait)));
  const shared = { id, platform, core, status, space, instances, calls, modules, files, tracer, meter };
  const interpreter = new Interpreter({ ...shared, application, supplier, stubsFor, hooks: () => provided });
  const follower = new Follower({ id, core, status, interpreter });
  const flusher = new Flusher({ ...shared, interpreter, follower });
  const tasks = new Tasks({ ...shared, interpreter, follower, auditors });
  const lookups = new Lookups({ id, core, status, interpreter, follower, tasks, auditors });
  core.instantiate(
    process.coreModule,
    coreImports({ ...shared, application, runExitHandlers: (quick) => tasks.runExitHandlers(quick) }),
  );
  const rest = { process, settings, services, glue, supplier, follower, flusher, tasks, lookups };
  const thread: Thread = { ...shared, ...rest, auditors, provided: () => provided };
  const provided = provide(thread);
  const guestFiles = fileRules.guestFiles(provided.guestFiles, services.backend);
  return thread;
}
