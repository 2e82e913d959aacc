import type { Frame } from "../api/frame.js";
import { describeFrames } from "../debug/describe.js";
import { BACKTRACE } from "../linker/backtrace.js";
import type { Linker } from "../linker/interface.js";

/** The engine's own limit of 10 leaves few frames for the guest. */
export const MOST_FRAMES = 100;

/**
 * The guest's frames, a line each. `linker` is undefined if the error was thrown while it was being created.
 */
export async function describeTrap(error: unknown, linker: Linker | undefined): Promise<string> {
  const frames: Frame[] = (await (linker ? linker.backtrace(error) : Object(error)[BACKTRACE]?.())) ?? [];
  return describeFrames(frames);
}
