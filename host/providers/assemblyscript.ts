import { printable } from "../errors.js";
import type { Instance } from "../runtime/instance.js";
import type { Space } from "../runtime/space.js";
import type { Thread } from "../runtime/thread.js";
import { fromCharCodes } from "../support/bytes.js";
import type { GuestFunctions } from "./registry.js";

/** AssemblyScript keeps a string as UTF-16, with its size in bytes just before it. */
export function readManagedString(space: Space, address: number): string {
  const size = space.words(address - 4, 1).getUint32(0, true);
  return fromCharCodes(new Uint16Array(space.bytes(address, size & ~1).slice().buffer));
}

/** The three functions that AssemblyScript's runtime imports. */
export function assemblyScriptFunctions(thread: Thread, importer: Instance): GuestFunctions {
  const text = (address: number) =>
    address && importer.space ? printable(readManagedString(importer.space, address)) : "";
  return {
    abort(message, file, line, column) {
      throw new WebAssembly.RuntimeError(`abort: ${text(message)} (${text(file)}:${line}:${column})`);
    },
    trace(message, count, ...values) {
      thread.services.write(
        2,
        new TextEncoder().encode(`${[text(message), ...values.slice(0, count)].join(" ")}\n`),
      );
    },
    seed: () => Math.random() * 2 ** 53,
  };
}
