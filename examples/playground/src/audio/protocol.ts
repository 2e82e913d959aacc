// What the page and its AudioWorklet say to each other.

import type { LoadedObject, LogLine, Problem } from "../protocol.js";

export const PROCESSOR = "rack";

/** One place in the chain, as the visitor wants it. The first makes the sound. */
export interface Wanted {
  name: string;
  /** The object's location, or null to leave the place empty. Another location is a swap. */
  location: string | null;
  /** For a visitor's own object: the file at that location. */
  bytes?: ArrayBuffer;
  /** From 0 to 100. */
  amount: number;
}

export interface Order {
  places: Wanted[];
  isPlaying: boolean;
}

export type Report =
  | { type: "log"; line: LogLine }
  | { type: "problem"; problem: Problem }
  | { type: "objects"; objects: LoadedObject[] }
  | { type: "done" };
