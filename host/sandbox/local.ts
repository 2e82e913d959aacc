// A sandbox on the caller's thread. It runs the same code as on a worker, over a port that delivers at once.

import { Channel } from "../messages/channel.js";
import type { Port } from "../messages/port.js";
import type { Platform } from "../platform/platform.js";
import type { SandboxHostMethods, Seat } from "./protocol.js";
import { serveSandbox } from "./worker.js";

const checkpoints = new WeakSet<object>();

export function seatOnThisThread(platform: Platform): Seat {
  const listeners: Record<number, (message: unknown) => void> = {};
  const [near, far] = [0, 1].map(
    (end): Port => ({
      isDirect: true,
      post: (message) => listeners[1 - end](message),
      listen: (listener) => void Object.assign(listeners, { [end]: listener }),
    }),
  );
  const { finish, thread } = serveSandbox(new Channel<SandboxHostMethods>(far), () => platform);
  return { ...near, checkpoints, thread, keepAlive() {}, onFailure() {}, terminate: finish };
}
