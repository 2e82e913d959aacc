// What runs on a worker. Its first message makes it either another thread of a process or the seat of sandboxes.

import { Channel } from "../messages/channel.js";
import type { Port } from "../messages/port.js";
import type { Platform } from "../platform/platform.js";
import { Seats } from "../sandbox/seats.js";
import { serveSandbox } from "../sandbox/worker.js";
import type { LeaderMethods } from "../threads/protocol.js";
import { threadStarters } from "../threads/worker.js";

export function serve(port: Port, platformIn: (directory: string) => Platform): void {
  const channel = new Channel<LeaderMethods>(port);
  channel.serve(threadStarters(channel, platformIn));
  new Seats(port, (seat) => serveSandbox(new Channel(seat), platformIn).finish);
}
