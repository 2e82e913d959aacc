// What runs on a worker, which becomes either another thread of a process or a sandbox.

import type { ObjectFile } from "../api/options.js";
import { provide } from "../linker/registry.js";
import { STANDARD } from "../linker/standard.js";
import { completeFiles, guardStacks } from "../linker/start.js";
import { Channel, type Methods } from "../messages/channel.js";
import type { Port } from "../messages/port.js";
import { toWire } from "../messages/wire.js";
import type { Platform } from "../platform/platform.js";
import { type Pthread, runPthread } from "../providers/pthread.js";
import { linkerMethods } from "../remote/methods.js";
import { standIns } from "../remote/proxies.js";
import { Glue } from "../runtime/glue.js";
import type { Compiled } from "../runtime/modules.js";
import { createThread, type Thread } from "../runtime/thread.js";
import type { SandboxStart } from "../sandbox/start.js";
import { becomeSandbox } from "../sandbox/worker.js";
import { expectText } from "../support/checks.js";
import { wordAt } from "../threads/board.js";
import { Control, Need } from "../threads/control.js";
import { type GuestThread, type Leader, SharingPeers, THREAD_PROVIDERS } from "../threads/peers.js";
import type { ThreadStart } from "../threads/start.js";

/**
 * Shared by the POSIX threads that this worker runs in turn. Generating stubs for each would double its cost.
 */
const glue = new Glue();

export function serve(port: Port, platformIn: (directory: string) => Platform): void {
  // What the first thread broadcasts while this one is starting.
  const early: [string, unknown[]][] = [];
  const queueing: Methods = {
    module: (...args: unknown[]) => early.push(["module", args]),
    setFile: (...args: unknown[]) => early.push(["setFile", args]),
  };
  let wakeFirst = () => {};

  async function begin(start: ThreadStart): Promise<Thread> {
    Object.assign(channel.methods, queueing);
    const control = new Control(start.control);
    const thread = await becomeThread(channel, platformIn(start.directory), control, start);
    wakeFirst = () => {
      const address = control.countPost();
      if (address) Atomics.notify(wordAt(thread.space, address), 0);
    };
    channel.onBlock = (blocked) => control.setNeed(start.id, blocked ? Need.Answer : Need.Nothing);
    control.setNeed(start.id, Need.Nothing);
    for (const [method, args] of early.splice(0)) channel.methods[method](...(args as never[]));
    return thread;
  }

  function post(message: unknown): void {
    port.post(message);
    wakeFirst();
  }

  const channel: Channel = new Channel(
    { ...port, post },
    {
      ...queueing,
      async startThread(start: ThreadStart) {
        const thread = await begin(start);
        if (start.guest) runGuest(thread, start.guest);
      },
      async startPthread(start: ThreadStart) {
        try {
          const thread = await begin(start);
          const gone = runPthread(thread, start.pthread as Pthread);
          const word = gone ? wordAt(thread.space, gone) : new Int32Array(1);
          // Report the end before waking the joiner, so that the joiner finds this worker free for reuse.
          channel.notify("pthreadEnded", { value: null });
          Atomics.store(word, 0, 1);
          Atomics.notify(word, 0);
        } catch (error) {
          channel.notify("pthreadEnded", { error: toWire(error) });
        }
      },
      startSandbox: (start: SandboxStart) => becomeSandbox(channel, platformIn(start.directory), start),
    },
  );
}

async function becomeThread(
  channel: Channel,
  platform: Platform,
  control: Control,
  start: ThreadStart,
): Promise<Thread> {
  const write = (fd: 1 | 2, bytes: Uint8Array): undefined => {
    // A confined guest must not fill the first thread's queue faster than that thread empties it.
    if (start.process.settings.allow) control.awaitRoom(start.id);
    control.addBacklog(start.id, bytes.length, 1);
    channel.notify("output", control.countOutput(), fd, bytes);
  };
  const services = standIns(start.services, channel, platform, write);
  const thread = createThread(
    start.id,
    platform,
    start.process,
    services,
    (made) => provide(made, STANDARD, THREAD_PROVIDERS),
    glue,
  );
  const leader: Leader = {
    startGuest: (guest) => channel.notify("startGuest", guest),
    startPthread: (pthread) => channel.notify("startPthread", pthread),
    share: (compiled) => channel.notify("module", compiled),
    killed: () => channel.notify("killed"),
    receive: () => channel.receive(),
  };
  thread.status.peers = new SharingPeers(thread, control, leader, start.runsMain === true);
  await completeFiles(thread);
  await guardStacks(thread);
  for (const compiled of start.modules) thread.modules.add(compiled);
  Object.assign(channel.methods, linkerMethods({ thread, team: null }, channel), {
    module: (compiled: Compiled) => thread.modules.add(compiled),
    setFile: (path: string, file: ObjectFile | null) => thread.files.set(path, file),
    putFile: (path: string, file: ObjectFile | null) =>
      channel.request("setFile", thread.files.set(path, file), file),
    readFile: async (path: string) =>
      (await channel.request("readFile", expectText(path, "the path"))) ?? null,
  });
  return thread;
}

function runGuest(thread: Thread, { id, object, ordinal, argument }: GuestThread): void {
  thread.calls.call(() => {
    thread.follower.refresh();
    thread.instances.of(object).function(ordinal)(id, argument);
  }, []);
}
