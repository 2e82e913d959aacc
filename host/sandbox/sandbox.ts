import type { SavedHandles } from "../api/handle.js";
import { type Known, LINKER_OPTIONS } from "../api/known-options.js";
import type { SandboxOptions } from "../api/options.js";
import { loadOptionsAmong, settingsOf } from "../api/settings.js";
import { planMounts } from "../fs/plan.js";
import { compiledCore } from "../linker/compiled-core.js";
import type { Sandbox } from "../linker/interface.js";
import type { Platform } from "../platform/platform.js";
import { outlineOf } from "../remote/proxies.js";
import { remoteLinker } from "../remote/remote.js";
import type { SavedLoans } from "../remote/typed-host.js";
import { servicesOf } from "../runtime/services.js";
import { badArgument, expect } from "../support/checks.js";
import { DlError, messageOf } from "../support/errors.js";
import { SandboxConnection } from "./connection.js";
import type { SandboxStart, SavedSandbox } from "./protocol.js";

const SANDBOX_OPTIONS: Known<SandboxOptions> = { ...LINKER_OPTIONS, timeout: 1, callTimeout: 1 };
const DEFAULT_TIMEOUT = 30_000;
/** The most that a timer can wait. */
const LONGEST_TIMEOUT = 2 ** 31 - 1;

/** What a sandbox and its forks have in common. */
interface Family {
  connect(): SandboxConnection;
  /** The start message for a worker that will get its files from a checkpoint. */
  start: SandboxStart;
}

/** The host keeps a copy, since the worker's is lost if the worker has to be ended. */
interface Checkpoint {
  guest: SavedSandbox;
  handles: SavedHandles;
  loans: SavedLoans;
}

/** If the core cannot be compiled here, the worker tries, which it may be allowed to do, or reports why it cannot. */
function commonCore(platform: Platform): Promise<WebAssembly.Module | undefined> {
  platform.prepare?.();
  return compiledCore(platform).catch(() => undefined);
}

function millisecondsOf(value: unknown, name: string): number {
  expect(typeof value === "number" && value > 0, name, "a positive number of milliseconds");
  return Math.min(value, LONGEST_TIMEOUT);
}

export async function createSandboxOn(platform: Platform, options: SandboxOptions): Promise<Sandbox> {
  const settings = settingsOf(options, platform, SANDBOX_OPTIONS);
  const { timeout = DEFAULT_TIMEOUT, callTimeout, stdin = "", files, fs, core } = options;
  const timeouts = {
    timeout: millisecondsOf(timeout, "timeout"),
    callTimeout: callTimeout === undefined ? undefined : millisecondsOf(callTimeout, "callTimeout"),
  };
  expect(
    !Reflect.get(options, "wasi"),
    "wasi",
    "left out of a sandbox, whose memory a provider cannot reach: use `fs` or `mounts`",
  );
  expect(
    !settings.providers.some((provider) => provider.options.eval),
    "eval",
    "left out of a sandbox, which a guest's JavaScript would escape",
  );
  const planned = options.mounts && (await planMounts(options.mounts, platform));
  expect(
    !planned?.some(({ source }) => "memfs" in source),
    "a `memfs`",
    "left out of a sandbox, whose worker cannot reach it: use `fs`",
  );
  settings.allow ??= [];
  settings.restorable = true;
  const services = servicesOf(options, platform);
  const start: SandboxStart = {
    directory: platform.workingDirectory(),
    settings,
    // The sandbox must not read the host's standard input, and its output goes through the host.
    services: { ...outlineOf(services), redirected: [true, true, true] },
    input: typeof stdin === "function" ? null : stdin,
    grants: { files, fs, planned, core },
    timeout: timeouts.timeout,
  };
  const starter = await platform.workerStarter();
  // Functions cannot be sent to a worker, so each optional provider has its own worker script.
  const [provider] = settings.providers;
  const startWorker = () => starter(provider && `${provider.name}-worker.js`);
  const family: Family = {
    connect: () => new SandboxConnection(platform, startWorker, services, timeouts),
    start: { ...start, input: start.input === null ? null : "", grants: { fs: fs && {}, planned, core } },
  };
  return begin(family, null, async (connection) => {
    // The worker is starting meanwhile. A threaded process compiles a core of its own kind.
    if (!settings.threads) start.grants.core = family.start.grants.core ??= await commonCore(platform);
    // This request is not timed: it runs no guest code, and a worker's start-up should not count as a
    // timeout.
    await connection.channel.request.startSandbox(start);
    await connection.loads.operations.startUp(loadOptionsAmong(options));
  });
}

async function begin(
  family: Family,
  first: Checkpoint | null,
  prepare: (connection: SandboxConnection) => Promise<void>,
): Promise<Sandbox> {
  const connection = family.connect();
  try {
    await prepare(connection);
  } catch (error) {
    await connection.terminate();
    throw error;
  }
  let latest = first;
  const required = (method: string): Checkpoint => {
    connection.expectAlive();
    if (latest) return latest;
    throw badArgument(`${method}: the sandbox has no checkpoint: call checkpoint() first`);
  };
  return {
    ...remoteLinker(connection),
    checkpoint: () =>
      connection.inTurn(async () => {
        const guest = await connection.timed.checkpoint();
        latest = { guest, handles: connection.handles.save(), loans: connection.typed.save() };
      }),
    reset() {
      const { visits, lastLent } = connection.typed;
      visits.beforeReset();
      return connection.inTurn(() => reset(family, connection, required("reset"), lastLent));
    },
    async fork() {
      const checkpoint = await connection.inTurn(async () => required("fork"));
      return begin(family, checkpoint, (fork) => restore(fork, checkpoint, family.start));
    },
  };
}

async function reset(
  family: Family,
  connection: SandboxConnection,
  checkpoint: Checkpoint,
  lastLent: number,
): Promise<void> {
  const isNew = connection.ended !== null;
  if (isNew) await connection.reopen();
  await restore(connection, checkpoint, isNew ? family.start : null, lastLent);
}

/**
 * Restores a checkpoint on the worker. `start` is given if the worker is new. No guest code runs, so this is
 * not timed. A worker that fails half-way is terminated, and the next reset replaces it.
 */
async function restore(
  connection: SandboxConnection,
  checkpoint: Checkpoint,
  start: SandboxStart | null,
  lastLent = 0,
) {
  const { channel, handles, typed } = connection;
  try {
    if (start) await channel.request.startSandbox(start);
    await channel.request.reset(connection.lastFunction, start && checkpoint.guest);
  } catch (cause) {
    connection.end(
      new DlError("INIT_FAILED", `the sandbox could not be reset: ${messageOf(cause)}`, { cause }),
    );
    throw connection.ended;
  }
  handles.restore(checkpoint.handles);
  typed.restore(checkpoint.loans, lastLent);
}
