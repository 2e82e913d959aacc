// What runs on a worker, which its first message makes either another thread of a process or a sandbox.

import { Channel } from "../messages/channel.js";
import type { Port } from "../messages/port.js";
import type { Platform } from "../platform/platform.js";
import type { SandboxHostMethods, SandboxStarter } from "../sandbox/protocol.js";
import { becomeSandbox } from "../sandbox/worker.js";
import type { LeaderMethods } from "../threads/protocol.js";
import { threadStarters } from "../threads/worker.js";

export function serve(port: Port, platformIn: (directory: string) => Platform): void {
  const channel = new Channel<LeaderMethods & SandboxHostMethods>(port);
  const sandbox: SandboxStarter = {
    startSandbox: (start) => becomeSandbox(channel, platformIn(start.directory), start),
  };
  channel.serve({ ...threadStarters(channel, platformIn), ...sandbox });
}
