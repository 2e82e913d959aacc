// The public object of a sandbox, with its checkpoint, resets and forks.

import type { SavedHandles } from "../api/handle.js";
import { expectOptions } from "../api/known-options.js";
import type { CallBounds, ForkOptions, SandboxOptions } from "../api/options.js";
import { imageOf, loadOptionsAmong } from "../api/settings.js";
import { compiledCore } from "../linker/compiled-core.js";
import type { Sandbox } from "../linker/interface.js";
import type { Platform } from "../platform/platform.js";
import { outlineOf } from "../remote/proxies.js";
import { remoteLinker } from "../remote/remote.js";
import type { SavedLoans } from "../remote/typed-host.js";
import { expiry } from "../runtime/budget.js";
import type { Compiled } from "../runtime/compiled.js";
import { keyOfRewrites } from "../runtime/rewrites.js";
import type { Thread } from "../runtime/thread.js";
import { badArgument, expect } from "../support/checks.js";
import { DlError, messageOf } from "../support/errors.js";
import { SandboxConnection } from "./connection.js";
import { withMemory } from "./memory.js";
import { millisecondsOf, type Terms, termsOf, termsOfFork } from "./options.js";
import type { Adopted, SandboxStart, SavedSandbox } from "./protocol.js";

/** The host keeps a copy, since the worker's is lost if the worker has to be ended. */
interface Checkpoint {
  guest: SavedSandbox;
  handles: SavedHandles;
  loans: SavedLoans;
}

let lastCheckpoint = 0;

/** The shipped libraries as workers have compiled them, by the kind of process and then by path. */
const libraries = new Map<string, Map<string, Compiled>>();

function librariesFor({ settings }: Terms): Map<string, Compiled> {
  // A process tells a module by its path and the core's edits, and takes the host's rewrites on trust.
  const rewrites = keyOfRewrites({ settings, exposedStack: settings.threads });
  // A program may expose the stack, and its libraries would then only displace those of other processes.
  const kind = `${rewrites} ${settings.program !== null}`;
  const known = libraries.get(kind) ?? new Map();
  libraries.set(kind, known);
  return known;
}

export async function createSandboxOn(platform: Platform, options: SandboxOptions): Promise<Sandbox> {
  const terms = await termsOf(platform, options);
  return begin(platform, terms, null, async (connection) => {
    // This request is not timed: it runs no guest code, and a worker's start-up should not count as a timeout.
    const starting = connection.channel.request.startSandbox(await startOf(platform, terms, true));
    if (options.image !== undefined) return awaitImage(starting, terms);
    await starting;
    await connection.loads.operations.startUp(loadOptionsAmong(options));
  });
}

/** An image is fetched and compiled as the sandbox starts, so `timeout` and `signal` must cover that start. */
async function awaitImage(starting: Promise<Adopted>, terms: Terms): Promise<void> {
  const { options, timeouts } = terms;
  const { signal } = options;
  const { settings, hasFs } = await new Promise<Adopted>((resolve, reject) => {
    const bounds = { timeout: timeouts.timeout, option: "timeout" };
    const timer = setTimeout(() => reject(expiry("starting from the image", bounds)), bounds.timeout);
    const abort = () => reject(signal?.reason);
    signal?.addEventListener("abort", abort);
    if (signal?.aborted) abort();
    starting.then(resolve, reject).finally(() => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", abort);
    });
  });
  const { program, args, stackSize, stackSizeGiven, limits } = settings;
  Object.assign(terms.settings, { program, args, stackSize, stackSizeGiven, limits });
  terms.options = { ...options, image: undefined, fs: hasFs ? {} : undefined };
}

/** `isFirst` is false for a process that gets its files, its input and its modules from a checkpoint. */
async function startOf(platform: Platform, terms: Terms, isFirst: boolean): Promise<SandboxStart> {
  const { options, directory, settings, services, planned, place } = terms;
  const { stdin = "", files, fs } = options;
  platform.prepare?.();
  // A threaded process compiles a core of its own kind. If compiling fails here, the worker may be allowed to do it.
  const core =
    options.core ?? (settings.threads ? undefined : await compiledCore(platform).catch(() => undefined));
  return {
    directory,
    settings,
    // The sandbox must not read the host's standard input, and its output goes through the host.
    services: { ...outlineOf(services, place.kind === "caller"), redirected: [true, true, true] },
    input: typeof stdin === "function" || !isFirst ? null : stdin,
    grants: isFirst
      ? { files, fs, planned, core, fromImage: imageOf(options, platform) }
      : { fs: fs && {}, planned, core },
    libraries: isFirst && place.kind === "own" ? [...librariesFor(terms).values()] : [],
  };
}

async function begin(
  platform: Platform,
  terms: Terms,
  first: Checkpoint | null,
  prepare: (connection: SandboxConnection) => Promise<void>,
): Promise<Sandbox> {
  const keepLibrary = (compiled: Compiled) => librariesFor(terms).set(compiled.path, compiled);
  const connection = new SandboxConnection(
    platform,
    terms.place,
    terms.services,
    terms.timeouts,
    keepLibrary,
  );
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
  const control: Pick<Sandbox, "checkpoint" | "reset" | "fork"> = {
    checkpoint: () =>
      connection.inTurn(async () => {
        const guest = await connection.timed.checkpoint(++lastCheckpoint);
        connection.seat.checkpoints.add(guest);
        latest = { guest, handles: connection.handles.save(), loans: connection.typed.save() };
      }),
    reset() {
      const { visits, lastLent } = connection.typed;
      visits.beforeReset();
      return connection.inTurn(() => reset(platform, terms, connection, required("reset"), lastLent));
    },
    async fork(options: ForkOptions = {}) {
      const template = await connection.inTurn(async () => required("fork"));
      const own = await termsOfFork(platform, terms, options);
      const checkpoint = options.stdin === undefined ? template : withInput(template, options.stdin);
      expectRoom(own, checkpoint.guest);
      return begin(platform, own, checkpoint, async (fork) => {
        await startFrom(checkpoint.guest, await startOf(platform, own, false), fork);
        takeBack(checkpoint, fork, 0);
      }) as never;
    },
  };
  const sandbox = { ...remoteLinker(connection, boundsOf), ...control } as Sandbox;
  return connection.seat.thread ? withMemory(sandbox, () => connection.seat.thread?.() as Thread) : sandbox;
}

/** Checks what a bound function's `with` is given. */
function boundsOf(bounds: CallBounds): CallBounds {
  expectOptions(bounds, { signal: 1, timeout: 1, fuel: 1 }, "the bounds");
  const { timeout, fuel } = bounds;
  expect(
    fuel === undefined || (typeof fuel === "number" && fuel >= 0),
    "fuel",
    "a number that is not negative",
  );
  const checked = {
    signal: loadOptionsAmong(bounds).signal,
    timeout: timeout === undefined ? undefined : millisecondsOf(timeout, "timeout"),
    fuel: fuel && Math.floor(fuel),
  };
  return Object.fromEntries(Object.entries(checked).filter(([, value]) => value !== undefined));
}

function withInput(checkpoint: Checkpoint, stdin: NonNullable<ForkOptions["stdin"]>): Checkpoint {
  const bytes = typeof stdin === "string" ? new TextEncoder().encode(stdin) : stdin;
  const input = typeof bytes === "function" ? null : new Uint8Array(bytes);
  return { ...checkpoint, guest: { ...checkpoint.guest, id: ++lastCheckpoint, input } };
}

function expectRoom({ settings: { limits } }: Terms, { process }: SavedSandbox): void {
  const memories = [process, ...process.instances.values()].map(({ memory }) => memory?.bytes.length ?? 0);
  const needs = [
    ["memory", Math.max(...memories)],
    ["table", process.table.length],
  ] as const;
  for (const [name, size] of needs)
    if (size > limits[name])
      throw new DlError(
        "LIMIT",
        `the checkpoint needs limits.${name} of ${size}, and the fork's is ${limits[name]}`,
      );
}

/** A thread that has been sent a checkpoint keeps it while any sandbox there uses it, so its id is tried first. */
async function startFrom(
  saved: SavedSandbox,
  start: SandboxStart,
  connection: SandboxConnection,
): Promise<void> {
  const { channel, seat, lastFunction } = connection;
  const wasSent = seat.checkpoints.has(saved);
  seat.checkpoints.add(saved);
  if (!wasSent || !(await channel.request.restoreSandbox(start, saved.id, lastFunction)))
    await channel.request.restoreSandbox(start, saved, lastFunction);
}

/** Puts the host's side back as it was at a checkpoint. */
function takeBack({ handles, loans }: Checkpoint, connection: SandboxConnection, lastLent: number): void {
  connection.handles.restore(handles);
  connection.typed.restore(loans, lastLent);
}

/** No guest code runs, so this is not timed. A process that fails half-way is ended, and the next reset replaces it. */
async function reset(
  platform: Platform,
  terms: Terms,
  connection: SandboxConnection,
  checkpoint: Checkpoint,
  lastLent: number,
): Promise<void> {
  const isNew = connection.ended !== null;
  if (isNew) await connection.reopen();
  try {
    if (isNew) await startFrom(checkpoint.guest, await startOf(platform, terms, false), connection);
    else await connection.channel.request.reset(connection.lastFunction);
  } catch (cause) {
    connection.end(
      new DlError("INIT_FAILED", `the sandbox could not be reset: ${messageOf(cause)}`, { cause }),
    );
    throw connection.ended;
  }
  takeBack(checkpoint, connection, lastLent);
}
