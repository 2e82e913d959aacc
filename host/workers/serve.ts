// What runs on a worker, which becomes either another thread of a process or a sandbox.

import type { ObjectFile } from "../api/options.js";
import type { Settings } from "../api/settings.js";
import { createProcess, type Grants, pinFiles } from "../linker/start.js";
import { Channel } from "../messages/channel.js";
import type { Port } from "../messages/port.js";
import type { Platform } from "../platform/platform.js";
import type { Compiled } from "../runtime/modules.js";
import { inputOf } from "../runtime/services.js";
import { type Process, Thread } from "../runtime/thread.js";
import { expectText } from "../support/checks.js";
import { batching } from "./batching.js";
import { Control } from "./control.js";
import { linkerMethods } from "./methods.js";
import { type GuestThread, type Leader, Peers } from "./peers.js";
import { type ServicesOutline, standIns } from "./proxies.js";

interface Start {
  /** What relative locations are relative to. */
  directory: string;
  services: ServicesOutline;
}

export interface ThreadStart extends Start {
  id: number;
  process: Process;
  control: Int32Array;
  modules: Compiled[];
  /** What it is to run at once, if guest code has asked for it. */
  guest?: GuestThread;
}

export interface SandboxStart extends Start {
  settings: Settings;
  grants: Grants;
  /** How many milliseconds a thread that guest code starts may live. */
  timeout: number;
  /** All of standard input, unless it comes from a reader. */
  input: Uint8Array | string | null;
}

export function serve(port: Port, platformIn: (directory: string) => Platform): void {
  // What the first thread broadcasts while this one is starting.
  const early: [string, unknown[]][] = [];
  const channel: Channel = new Channel(port, {
    async startThread(start: ThreadStart) {
      const thread = await becomeThread(channel, platformIn(start.directory), start);
      for (const [method, args] of early.splice(0)) channel.methods[method](...(args as never[]));
      if (start.guest) runGuest(thread, start.guest);
    },
    startSandbox: (start: SandboxStart) => becomeSandbox(channel, platformIn(start.directory), start),
    module: (...args: unknown[]) => early.push(["module", args]),
    setFile: (...args: unknown[]) => early.push(["setFile", args]),
  });
}

async function becomeThread(channel: Channel, platform: Platform, start: ThreadStart): Promise<Thread> {
  const control = new Control(start.control);
  const write = (fd: 1 | 2, bytes: Uint8Array) =>
    void channel.notify("output", control.countOutput(), fd, bytes);
  const thread = new Thread(
    start.id,
    platform,
    start.process,
    standIns(start.services, channel, platform, write),
  );
  const leader: Leader = {
    startGuest: (guest) => channel.notify("startGuest", guest),
    share: (compiled) => channel.notify("module", compiled),
    killed: () => channel.notify("killed"),
    receive: () => channel.receive(),
  };
  thread.peers = new Peers(thread, control, leader, null);
  await pinFiles(thread);
  for (const compiled of start.modules) thread.modules.add(compiled);
  Object.assign(channel.methods, linkerMethods(thread, channel), {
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
    thread.refresh();
    thread.instance(object).function(ordinal)(id, argument);
  }, []);
}

async function becomeSandbox(channel: Channel, platform: Platform, start: SandboxStart): Promise<void> {
  // Waiting for each write keeps a plugin from filling the host's memory with output.
  const write = platform.canBlock
    ? (fd: 1 | 2, bytes: Uint8Array) => (channel.block("write", fd, bytes) as string | null) ?? undefined
    : batching((fd, bytes) => void channel.notify("write", fd, bytes));
  const services = standIns(start.services, channel, platform, write);
  if (start.input !== null) services.input = inputOf(start.input);
  const thread = await createProcess(platform, start.settings, services, start.grants);
  const team = thread.peers?.team;
  if (team)
    team.watch = (since) => {
      const timer = setTimeout(() => channel.notify("overrun"), since + start.timeout - performance.now());
      return () => clearTimeout(timer);
    };
  Object.assign(channel.methods, linkerMethods(thread, channel));
}
