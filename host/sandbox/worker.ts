// The worker's end of a sandbox: its process, and the checkpoint that it can go back to.

import { cannotCapture } from "../checkpoint/instances.js";
import { checkTables, restoreCore, restoreInstances, saveProcess } from "../checkpoint/process.js";
import { COMPLETE } from "../linker/complete.js";
import { createProcess, type Grants } from "../linker/start.js";
import type { Started } from "../linker/threads.js";
import type { Channel } from "../messages/channel.js";
import type { Platform } from "../platform/platform.js";
import { copyOfKept, type Kept, type LinkerMethods, linkerMethods, nothingKept } from "../remote/methods.js";
import { standIns } from "../remote/proxies.js";
import { tooMuchOutput } from "../runtime/output.js";
import { inputOf } from "../runtime/services.js";
import type { Thread } from "../runtime/thread.js";
import { DlError } from "../support/errors.js";
import { attempt, then } from "../support/steps.js";
import { shareProcess } from "../threads/threads.js";
import { batching } from "./batching.js";
import type { CheckpointMethods, SandboxHostMethods, SandboxStart, SavedSandbox } from "./protocol.js";

/** The sandbox's current process, and the methods that the host calls on it. A reset replaces it. */
interface Life extends Started {
  kept: Kept;
  methods: LinkerMethods;
}

const GUEST_CALLS: string[] = ["call", "run", "close"] satisfies (keyof LinkerMethods)[];
const GONE = new DlError("BAD_HANDLE", "the sandbox has been reset");

export async function becomeSandbox(
  channel: Channel<SandboxHostMethods>,
  platform: Platform,
  start: SandboxStart,
): Promise<void> {
  // Waiting for each write keeps a plugin from filling the host's memory with output.
  const write = platform.canBlock
    ? (fd: 1 | 2, bytes: Uint8Array) => channel.block.write(fd, bytes) ?? undefined
    : batching((fd, bytes) => void channel.notify.write(fd, bytes));

  async function create(grants: Grants, input: SandboxStart["input"], { stamps }: Kept): Promise<Started> {
    const services = standIns(start.services, channel, platform, write, stamps);
    if (input !== null) services.input = inputOf(input);
    return createProcess(platform, start.settings, services, grants, {
      standard: () => COMPLETE,
      threading: async () => ({ shareProcess: (...args) => shareProcess(...args, watchThread) }),
    });
  }

  function watchThread(since: number): () => void {
    const timer = setTimeout(channel.notify.overrun, since + start.timeout - performance.now());
    return () => clearTimeout(timer);
  }

  function serve(started: Started, kept: Kept): Life {
    const methods = metered(started.thread, linkerMethods(started, channel, kept));
    const hasStorage = start.grants.planned?.some(({ source }) => "handle" in source);
    return { ...started, kept, methods: hasStorage ? durable(started.thread, methods) : methods };
  }

  async function revive(saved: SavedSandbox): Promise<Life> {
    const { thread: model } = life;
    const { files, fs: savedFiles } = saved.process;
    const { fs, planned } = start.grants;
    await written(model);
    const grants = { files, fs: fs && {}, planned, savedFiles, core: model.process.coreModule };
    const kept = copyOfKept(saved.kept);
    const started = await create(grants, saved.input, kept);
    restoreCore(started.thread, saved.process, model);
    if (started.team) started.team.board = saved.board;
    // The callbacks must be there before the table is filled.
    const revived = serve(started, kept);
    restoreInstances(started.thread, saved.process);
    return revived;
  }

  async function save({ thread, team, kept }: Life): Promise<SavedSandbox> {
    thread.status.check();
    if (team && !(await team.settle()))
      throw cannotCapture("a thread that the guest started is still running");
    if (thread.services.callbacks.size > kept.callbacks.size)
      throw cannotCapture(
        "the guest holds a function that a host function returned: return a callback() instead",
      );
    const unread = start.input === null ? null : (thread.services.input.unread() as number);
    return {
      process: saveProcess(thread),
      kept: copyOfKept(kept),
      input: unread === null ? null : input.slice(input.length - unread),
      board: team?.board ?? 0,
    };
  }

  let input =
    typeof start.input === "string"
      ? new TextEncoder().encode(start.input)
      : (start.input ?? new Uint8Array());
  const nothing = nothingKept();
  let life = serve(await create(start.grants, start.input === null ? null : input, nothing), nothing);
  let latest: SavedSandbox;

  channel.serve(life.methods);
  channel.serve({
    /** It restores the state once as a trial, so that what cannot be restored fails here and not at a reset. */
    async checkpoint(): Promise<SavedSandbox> {
      const saved = await save(life);
      const trial = await revive(saved);
      try {
        checkTables(trial.thread, saved.process);
      } finally {
        end(trial);
      }
      latest = saved;
      return saved;
    },
    /** Function ids are never reused, so calling a function that was bound after the checkpoint fails. */
    async reset(lastFunction: number, given: SavedSandbox | null): Promise<void> {
      latest = given ?? latest;
      life.team?.end(GONE);
      const revived = await revive(latest);
      revived.kept.lastFunction = Math.max(revived.kept.lastFunction, life.kept.lastFunction, lastFunction);
      end(life);
      life = revived;
      input = latest.input ?? input;
      channel.serve(life.methods);
    },
  } satisfies CheckpointMethods);
}

function end({ thread, team }: Started): void {
  team?.end(GONE);
  thread.status.end(GONE);
  thread.services.backend?.own?.close();
}

/** A failure is left for `fs.flush` and the guest's next write to report. */
const written = ({ services }: Thread) => services.backend?.own?.tree.flush().catch(() => {});

/**
 * The worker may be terminated as soon as it has answered, so an answer waits until the files are in the browser's
 * storage. The methods that run while the guest waits for its host cannot wait, and give no promise.
 */
function durable(thread: Thread, methods: LinkerMethods): LinkerMethods {
  const waiting = Object.entries(methods).map(([name, method]) => [
    name,
    (...args: unknown[]) => {
      const run = () => Reflect.apply(method, null, args);
      const result = GUEST_CALLS.includes(name) ? (async () => run())() : run();
      return result instanceof Promise ? result.finally(() => written(thread)) : result;
    },
  ]);
  return Object.fromEntries(waiting);
}

/** Guest code can catch the error of a write, but the call that passes the limit must fail all the same. */
function metered(
  { settings, process }: Pick<Thread, "process" | "settings">,
  methods: LinkerMethods,
): LinkerMethods {
  if (settings.limits.output === Infinity) return methods;
  const watched =
    (method: (...args: never[]) => unknown) =>
    (...args: never[]) => {
      const before = process.written[0];
      const check = () => {
        const [after] = process.written;
        if (after > before && after > settings.limits.output) throw tooMuchOutput(settings);
      };
      const result = attempt(
        () => method(...args),
        (error) => {
          check();
          throw error;
        },
      );
      return then(result, (value) => {
        check();
        return value;
      });
    };
  return Object.fromEntries(
    Object.entries(methods).map(([name, method]) => [name, watched(method)]),
  ) as LinkerMethods;
}
