import { PAGE_SIZE } from "../../../abi/protocol.js";
import { type Numbering, numberingOf } from "../../wasi/descriptors.js";

export interface SavedMemory {
  bytes: Uint8Array;
  numbering: Numbering;
}

/** Where it can be, the copy is shared, so that the host and all of its forks hold one between them. */
export function copyOf(memory: WebAssembly.Memory): Uint8Array {
  // Only growing tells a thread the true size of a shared memory.
  if (!(memory.buffer instanceof ArrayBuffer)) memory.grow(0);
  const Buffer = globalThis.crossOriginIsolated === false ? ArrayBuffer : SharedArrayBuffer;
  const copy = new Uint8Array(new Buffer(memory.buffer.byteLength));
  copy.set(new Uint8Array(memory.buffer));
  return copy;
}

export function overwrite(memory: WebAssembly.Memory, bytes: Uint8Array): void {
  const missing = bytes.length - memory.buffer.byteLength;
  if (missing > 0) memory.grow(missing / PAGE_SIZE);
  new Uint8Array(memory.buffer).set(bytes);
}

export function saveMemory(memory: WebAssembly.Memory): SavedMemory {
  return { bytes: copyOf(memory), numbering: structuredClone(numberingOf(memory)) };
}

export function restoreMemory(memory: WebAssembly.Memory, { bytes, numbering }: SavedMemory): void {
  overwrite(memory, bytes);
  Object.assign(numberingOf(memory), {
    standard: [...numbering.standard],
    movedStreams: new Map(numbering.movedStreams),
  });
}
