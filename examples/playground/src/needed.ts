// Reads an object's dependencies from `l_ld` in process memory, as a C program would.

import type { Linker, LinkMap } from "wasm-rtld";
import type { Dependency } from "./protocol.js";

// The package exports these too, but a worker and an AudioWorklet import it by different names.
const [DT_NULL, DT_NEEDED, DT_STRTAB, DT_POSFLAG_1, DF_P1_DEFERRED] = [0, 1, 5, 0x6ffffdfd, 4];
const ENTRY_SIZE = 8;

export function neededBy(linker: Linker, { ld }: LinkMap): Dependency[] {
  const memory = new DataView(linker.memory.buffer);
  const entries: { tag: number; value: number }[] = [];
  for (let at = ld; memory.getInt32(at, true) !== DT_NULL; at += ENTRY_SIZE)
    entries.push({ tag: memory.getInt32(at, true), value: memory.getUint32(at + 4, true) });
  const strings = entries.find(({ tag }) => tag === DT_STRTAB);
  if (!strings) throw new Error("a plugin has overwritten the link map in process memory");
  return entries.flatMap(({ tag, value }, index) => {
    if (tag !== DT_NEEDED) return [];
    const before = entries[index - 1];
    const deferred = before?.tag === DT_POSFLAG_1 && (before.value & DF_P1_DEFERRED) !== 0;
    return { name: linker.readString(strings.value + value), deferred };
  });
}
