// The part of the player for objects that import WASI. It is the linker's own, with no files.

import type { Platform } from "../platform/platform.js";
import { streamsOf } from "../wasi/descriptors.js";
import { createWasi } from "../wasi/wasi.js";
import type { Part } from "./process.js";

export function wasiOn({ input, output }: Pick<Platform, "input" | "output">): Part {
  return ({ space, options }) => {
    const given = { 1: options.stdout, 2: options.stderr };
    const own = { 1: output(1), 2: output(2) };
    const write = (fd: 1 | 2, bytes: Uint8Array) => (given[fd] ? void given[fd](bytes) : own[fd](bytes));
    // An object that calls `sleep` or its like brings the linker along. Any other wait spins.
    return {
      wasi: createWasi({ ...input, args: [], env: [], write, sleep() {} }, space.memory),
      streams: streamsOf(space.memory),
    };
  };
}
