import { Channel } from "../../messages/channel.js";
import { greeting, type PageMethods } from "./protocol.js";

let channel: Channel<PageMethods> | undefined;

/** The worklet's end of the port, for this copy of the linker. */
export function pageChannel(): Channel<PageMethods> {
  if (channel) return channel;
  const connection = greeting();
  const [port, line] = [connection.port, ++connection.lines];
  channel = new Channel({
    post: (message) => port.postMessage([line, message]),
    listen: (listener) =>
      port.addEventListener("message", ({ data }) => data[0] === line && listener(data[1])),
  });
  port.start();
  return channel;
}
