import { describeFrames, shortName } from "../debug/describe.js";
import type { Linker } from "../linker/interface.js";

const counted = (count: number, noun: string) => `${count} ${noun}${count === 1 ? "" : "s"}`;

/** What the plugins that a program has closed left in the heap, by the place that allocated it. */
export function describeLeaks(linker: Linker): string {
  const paragraphs = linker.leaks({ traces: true }).map(({ object, blocks, bytes, frames = [] }) => {
    const amount = `${counted(bytes, "byte")} in ${counted(blocks, "block")}`;
    return `wasm-rtld: leak: ${shortName(object)} left ${amount}\n${describeFrames(frames)}`;
  });
  return paragraphs.join("");
}
