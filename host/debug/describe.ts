// Frames as text for a person.

import type { Frame } from "../api/frame.js";
import { escapeName } from "../support/escape.js";
import { baseName } from "../support/file-names.js";

/** An object's file name, safe to print. */
export const shortName = (path: string): string => escapeName(baseName(path));

function lineOf({ object, function: name, file, line }: Frame): string {
  const place = file && ` (${file}${line === null ? "" : `:${line}`})`;
  return `    at ${escapeName(`${name ?? "?"}${place ?? ""}`)} in ${shortName(object ?? "?")}`;
}

/** A line for each frame, except that a recursion is cut short. */
export function describeFrames(frames: Frame[]): string {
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
