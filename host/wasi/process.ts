import { fillRandomly, sizeOf } from "../fs/buffers.js";
import type { Handlers } from "./call.js";
import type { WasiConfig } from "./config.js";
import { bytesAt, storeU32 } from "./guest-memory.js";

/** What a process is given from outside: arguments, environment and entropy. */
export function processCalls(memory: WebAssembly.Memory, { args, env }: WasiConfig): Handlers {
  return {
    ...stringListCalls(memory, "args", args),
    ...stringListCalls(memory, "environ", env),
    random_get: (address: number, size: number) => fillRandomly(bytesAt(memory, address, size)),
  };
}

function stringListCalls(memory: WebAssembly.Memory, prefix: string, list: readonly string[]): Handlers {
  const encoder = new TextEncoder();
  const strings = list.map((text) => encoder.encode(`${text}\0`));
  return {
    [`${prefix}_sizes_get`](count: number, size: number) {
      storeU32(memory, count, strings.length);
      storeU32(memory, size, sizeOf(strings));
    },
    [`${prefix}_get`](pointers: number, buffer: number) {
      let address = buffer;
      for (const [index, string] of strings.entries()) {
        bytesAt(memory, address, string.length).set(string);
        storeU32(memory, pointers + index * 4, address);
        address += string.length;
      }
    },
  };
}
