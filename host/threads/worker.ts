// The worker's end of a thread.

import { COMPLETE } from "../linker/complete.js";
import { provide } from "../linker/registry.js";
import { auditorsFor, fileRulesFor, heapCheckerFor, meterFor } from "../linker/start.js";
import type { Channel } from "../messages/channel.js";
import { type Calls, stubs } from "../messages/stubs.js";
import { toWire } from "../messages/wire.js";
import type { Platform } from "../platform/platform.js";
import { type Pthread, retireThread, runPthread } from "../providers/pthread.js";
import { type LinkerMethods, linkerMethods } from "../remote/methods.js";
import { standIns } from "../remote/proxies.js";
import { prepareRewrites } from "../runtime/rewrites.js";
import { createThread, type Thread } from "../runtime/thread.js";
import { expectText } from "../support/checks.js";
import { wordAt } from "./board.js";
import { Control, Need } from "./control.js";
import { type GuestThread, type Leader, SharingPeers } from "./peers.js";
import type { Broadcasts, LeaderMethods, Retirement, ThreadStart, ThreadStarters } from "./protocol.js";

/** The methods of a worker that has not yet been told what to be. One worker may run many POSIX threads in turn. */
export function threadStarters(
  channel: Channel<LeaderMethods>,
  platformIn: (directory: string) => Platform,
): ThreadStarters {
  // What the first thread broadcasts while this one is starting.
  const early: [method: string, args: unknown[]][] = [];
  const { module, file } = stubs<Broadcasts>((method, args) => early.push([method, args]));

  async function begin(start: ThreadStart): Promise<Thread> {
    channel.serve({ module, file });
    const control = new Control(start.control);
    const thread = await becomeThread(channel, platformIn(start.directory), control, start);
    channel.onPost = () => {
      const address = control.countPost();
      if (address) Atomics.notify(wordAt(thread.space, address), 0);
    };
    channel.onBlock = (blocked) => control.setNeed(start.id, blocked ? Need.Answer : Need.Nothing);
    control.setNeed(start.id, Need.Nothing);
    for (const call of early.splice(0)) channel.invoke(...call);
    return thread;
  }

  return {
    module,
    file,
    async startThread(start) {
      const thread = await begin(start);
      if (!start.guest) return;
      runGuest(thread, start.guest);
      retire(thread);
    },
    async startPthread(start) {
      try {
        const thread = await begin(start);
        const gone = runPthread(thread, start.pthread as Pthread);
        const word = gone ? wordAt(thread.space, gone) : new Int32Array(1);
        // Report the end before waking the joiner, so that the joiner finds this worker free for reuse.
        channel.notify.pthreadEnded({ value: null });
        Atomics.store(word, 0, 1);
        Atomics.notify(word, 0);
        channel.notify.joinerWoken();
      } catch (error) {
        channel.notify.pthreadEnded({ error: toWire(error) });
      }
    },
  };
}

async function becomeThread(
  channel: Channel<LeaderMethods>,
  platform: Platform,
  control: Control,
  start: ThreadStart,
): Promise<Thread> {
  const write = (fd: 1 | 2, bytes: Uint8Array): undefined => {
    // A confined guest must not fill the first thread's queue faster than that thread empties it.
    if (start.process.settings.allow) control.awaitRoom(start.id);
    control.addBacklog(start.id, bytes.length, 1);
    channel.notify.output(control.countOutput(), fd, bytes);
  };
  const services = standIns(start.services, channel, platform, write);
  const leader: Leader = {
    startGuest: channel.notify.startGuest,
    startPthread: channel.notify.startPthread,
    share: channel.notify.module,
    killed: channel.notify.killed,
    receive: () => channel.receive(),
  };
  const peers = new SharingPeers(() => thread, control, leader, start.runsMain === true);
  const checker = await heapCheckerFor(start.process.settings);
  const doorbell = { ring: channel.notify.audit, setBlocked: (is: boolean) => channel.onBlock(is) };
  const parts = { platform, settings: start.process.settings, services };
  const auditors = await auditorsFor(parts, () => thread, { doorbell });
  const thread: Thread = createThread(start.id, platform, start.process, services, {
    provide(made) {
      const provided = provide(made, COMPLETE, peers.providers);
      return checker?.withHeapCheck(made, provided) ?? provided;
    },
    peers,
    fileRules: await fileRulesFor(start.process.settings, platform),
    meter: await meterFor(start.process.settings, () => thread),
    auditors,
  });
  await prepareRewrites(thread.settings);
  for (const compiled of start.modules) thread.modules.add(compiled);
  channel.serve({
    ...linkerMethods({ thread, team: null }, channel),
    module: (compiled) => void thread.modules.add(compiled),
    file: (location, file) => void thread.files.set(location, file),
    // The first thread keeps the files, and must have a new one before the call returns.
    setFile: (path, file) => channel.request.setFile(thread.files.set(path, file), file),
    readFile: (path) =>
      channel.request.guestFile(expectText(path, "the path"), Infinity) as Promise<Uint8Array | null>,
    retire: () => retire(thread),
  } satisfies Broadcasts & Retirement & Calls<LinkerMethods>);
  return thread;
}

function retire(thread: Thread): void {
  retireThread(thread, thread.status.peers as SharingPeers);
}

function runGuest(thread: Thread, { id, object, ordinal, argument }: GuestThread): void {
  thread.calls.call(() => {
    thread.follower.refresh();
    thread.instances.of(object).function(ordinal)(id, argument);
  }, []);
}
