// A page's standard streams: no input, and the console for output.

import type { Input } from "../platform.js";

export const input: Input = { read: () => new Uint8Array(), unread: () => 0 };

/** A console prints only whole lines, so a partial one is held until it is complete or the guest yields. */
export function output(fd: 1 | 2): (bytes: Uint8Array) => undefined {
  const print = (line: string) => console[fd === 1 ? "log" : "error"]("%s", line);
  const decoder = new TextDecoder();
  let unfinished = "";
  const flush = () => {
    if (unfinished) print(unfinished);
    unfinished = "";
  };
  return (bytes) => {
    const lines = (unfinished + decoder.decode(bytes, { stream: true })).split("\n");
    if (!unfinished) queueMicrotask(flush);
    unfinished = lines.pop() as string;
    for (const line of lines) print(line);
  };
}
