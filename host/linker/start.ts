import { MAIN_THREAD, PAGE_SIZE } from "../../abi/protocol.js";
import type { LinkerOptions, LoadOptions } from "../api/options.js";
import { isAudited, isMetered, loadableGuestFiles, type Settings } from "../api/settings.js";
import type { OptionSource } from "../audit/auditors.js";
import { CORE_PAGES } from "../core/core.js";
import { listOf, text } from "../core/inputs.js";
import { ProcessSettings } from "../core/protocol.js";
import type { FileRules } from "../files/files.js";
import type { ImageSource } from "../images/source.js";
import type { Platform } from "../platform/platform.js";
import type { Auditing } from "../runtime/auditing.js";
import type { Metering } from "../runtime/metering.js";
import { newCount } from "../runtime/output.js";
import { prepareRewrites } from "../runtime/rewrites.js";
import type { Services } from "../runtime/services.js";
import { newMemory } from "../runtime/space.js";
import { createThread, type Process, type Thread } from "../runtime/thread.js";
import { part } from "../support/parts.js";
import { settle } from "../support/steps.js";
import type { FileGrants } from "../wasi/config.js";
import { compiledCore } from "./compiled-core.js";
import { imageCode, prepareToDump } from "./images.js";
import { provide, type Standard } from "./registry.js";
import type { Started, ThreadingLoader } from "./threads.js";

/** The options that are neither settings nor services. */
export type Grants = Pick<LinkerOptions, "files" | "wasi" | "core" | "audit"> &
  LoadOptions &
  FileGrants &
  Pick<Process, "application"> & {
    /** The `image` option: its bytes, or its location as text. */
    fromImage?: ImageSource["image"];
    /** A sandbox has its own meter, and a count of steps that outlasts each of its processes. */
    meter?: Metering;
    steps?: BigInt64Array;
    /** The core is about to be filled from a checkpoint, so it need not be set up. */
    isRestored?: boolean;
    /** The memories of a process that has ended, which a checkpoint is about to overwrite; or a prelinked page's. */
    reuse?: Pick<Process, "memory"> & Partial<Pick<Process, "coreMemory">>;
  };

/** Loads the optional code, which each of the package's entry points imports in its own way. */
export interface Loaders {
  standard(): Standard;
  threading?: ThreadingLoader;
  /** Called as soon as the process exists, which is before an image is restored into it. */
  onCreate?(started: Started): void;
}

/** Makes a process and its first thread. Unless it starts from an image, nothing is loaded yet. */
export async function createProcess(
  platform: Platform,
  settings: Settings,
  services: Services,
  options: Grants,
  loaders: Loaders,
): Promise<Started> {
  const { fromImage: image } = options;
  const create = (files?: FileGrants) =>
    createEmpty(platform, settings, services, { ...options, ...files }, loaders);
  if (image === undefined) return create();
  const [{ startFromImage }, { verifier }] = await Promise.all([
    imageCode(),
    fileRulesFor(settings, platform),
  ]);
  return startFromImage({ platform, settings, options: { ...options, image }, verifier, create });
}

async function createEmpty(
  platform: Platform,
  settings: Settings,
  services: Services,
  options: Grants,
  { standard, threading, onCreate }: Loaders,
): Promise<Started> {
  platform.prepare?.();
  const threads = settings.threads && threading ? await part("`threads`", threading()) : null;
  const sharing = await threads?.shareProcess(platform, settings, services, () => thread);
  const core = sharing?.core ?? (await privateCore(options, platform));
  const maximum = Math.floor(settings.limits.memory / PAGE_SIZE);
  const memory =
    (options.application ?? options.reuse)?.memory ??
    newMemory({ initial: 0, maximum, shared: settings.threads });
  if (options.wasi) {
    const { adoptProvider } = await part("`wasi`", import("../wasi/provider.js"));
    services.backend = adoptProvider(options.wasi, memory);
  }
  if (options.fs || options.mounts || options.planned || options.savedFiles) {
    const { openFiles } = await part("`fs`", import("../wasi/fs/backend.js"));
    services.backend = await openFiles(options, settings, platform, memory, services.locker);
  }
  const checker = await heapCheckerFor(settings);
  const process = {
    ...core,
    settings,
    memory,
    written: newCount(settings),
    steps: options.steps ?? newCount(settings),
    heapLedger: checker?.newLedgerMemory(settings.threads),
    files: options.files ?? {},
    application: options.application,
  };
  const auditors = await auditorsFor({ platform, settings, services }, () => thread, options);
  const thread: Thread = createThread(
    MAIN_THREAD,
    platform,
    process,
    sharing ? { ...services, write: sharing.write } : services,
    {
      provide(made) {
        const provided = provide(made, standard(), sharing?.peers.providers);
        return checker?.withHeapCheck(made, provided) ?? provided;
      },
      peers: sharing?.peers,
      fileRules: await fileRulesFor(settings, platform),
      meter: options.meter ?? (await meterFor(settings, () => thread)),
      auditors,
    },
  );
  if (!options.isRestored) thread.core.enter((exports) => exports._start());
  // A meter checks an instrumented module's hash where it cannot wait, so a page fetches that code now.
  if (thread.meter) await platform.fetchSha256?.();
  await Promise.all([prepareRewrites(settings), thread.calls.stacks.prepareFor(services.imports)]);
  if (!options.isRestored) {
    configure(thread);
    thread.provided().register();
  }
  const started = { thread, team: sharing?.team ?? null };
  onCreate?.(started);
  return started;
}

export async function meterFor(settings: Settings, self: () => Thread): Promise<Metering | null> {
  if (!isMetered(settings)) return null;
  return new (await part("`limits.fuel` and `limits.time`", import("../runtime/meter.js"))).Meter(self);
}

export function heapCheckerFor({ checkHeap }: Settings) {
  return checkHeap ? part("`checkHeap`", import("../debug/heap/checker.js")) : null;
}

export async function auditorsFor(
  parts: Pick<Thread, "platform" | "settings" | "services">,
  self: () => Thread,
  source: OptionSource,
): Promise<Auditing | null> {
  if (!source.audit && !isAudited(parts.settings)) return null;
  return (await part("auditing", import("../audit/auditors.js"))).createAuditors(self, parts, source);
}

/** Loads the program, the preloads and their dependencies. */
export async function startUp(thread: Thread, { signal, onProgress }: LoadOptions): Promise<void> {
  const { core, settings } = thread;
  const admit = (location: string) => thread.files.admit(location);
  const program = settings.program && admit(settings.program);
  const preloads = settings.preload.map(admit);
  const begin = () => core.exports.beginStartUp(core.string(program), core.write(listOf(text), preloads));
  const steps = thread.tasks.perform(begin, { canWait: true, canYield: true, signal, onProgress });
  await settle<unknown>(thread.auditors?.startUp(steps) ?? steps);
  thread.flusher.schedule();
  if (settings.restorable || !core.enter((exports) => exports.isRestorable())) return;
  settings.restorable = true;
  await prepareToDump(thread);
}

/** Loads the code that only some options need in order to find and check files. */
export async function fileRulesFor(settings: Settings, platform: Platform): Promise<FileRules> {
  const { integrity, guestFiles, providers } = settings;
  const guests =
    (guestFiles || providers.length > 0) && (await part("`fs`", import("../files/guest-files.js")));
  const hashes = integrity && (await part("`integrity`", import("../files/integrity.js")));
  return {
    verifier: hashes ? hashes.createVerifier(integrity, platform) : null,
    guestFiles(provided, backend) {
      // A provider that can read the guest's files makes them loadable too.
      const mounts = loadableGuestFiles({ ...settings, guestFiles: guestFiles ?? (provided ? [] : null) });
      return guests && mounts ? new guests.GuestFiles(platform, mounts, provided ?? backend) : null;
    },
  };
}

async function privateCore(options: Grants, platform: Platform) {
  return {
    coreModule: options.core ?? (await compiledCore(platform)),
    coreMemory: options.reuse?.coreMemory ?? newMemory({ initial: CORE_PAGES }),
  };
}

function configure(thread: Thread): void {
  const { core, settings, services, platform } = thread;
  const { limits } = settings;
  const record: ProcessSettings = {
    threaded: settings.threads,
    bindNow: settings.bindNow,
    tracing: services.trace !== undefined,
    confined: settings.allow !== null,
    restorable: settings.restorable === true,
    guestFiles: thread.files.readsGuestFiles,
    memoryPages: Math.floor(limits.memory / PAGE_SIZE),
    tableLimit: limits.table,
    objectLimit: limits.objects,
    threadLimit: limits.threads,
    stackSize: settings.stackSize,
    stackSizeGiven: settings.stackSizeGiven,
    args: settings.args,
    environment: settings.env,
    libraryPath: settings.libraryPath,
    defaultDirectory: platform.defaultDirectory,
    workingDirectory: platform.workingDirectory(),
  };
  core.enter((exports) => exports.configure(core.write(ProcessSettings, record)));
}
