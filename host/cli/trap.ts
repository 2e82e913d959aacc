import { basename } from "node:path";
import type { Frame } from "../api/frame.js";
import { BACKTRACE } from "../linker/backtrace.js";
import type { Linker } from "../linker/interface.js";
import { escapeName } from "../toolchain/terminal.js";

/** The engine's own limit of 10 leaves few frames for the guest. */
export const MOST_FRAMES = 100;

function lineOf({ object, function: name, file, line }: Frame): string {
  const place = file && ` (${file}${line === null ? "" : `:${line}`})`;
  return escapeName(`    at ${name ?? "?"}${place ?? ""} in ${basename(object ?? "?")}`);
}

/**
 * The guest's frames, a line each. `linker` is undefined if the error was thrown while it was being created.
 */
export async function describeFrames(error: unknown, linker: Linker | undefined): Promise<string> {
  const frames: Frame[] = (await (linker ? linker.backtrace(error) : Object(error)[BACKTRACE]?.())) ?? [];
  const runs: { line: string; repeats: number }[] = [];
  for (const line of frames.map(lineOf)) {
    const last = runs.at(-1);
    if (last?.line === line) last.repeats++;
    else runs.push({ line, repeats: 0 });
  }
  const rest = (line: string, repeats: number) =>
    repeats > 2 ? `    … and ${repeats} more times\n` : `${line}\n`.repeat(repeats);
  return runs.map(({ line, repeats }) => `${line}\n${rest(line, repeats)}`).join("");
}
