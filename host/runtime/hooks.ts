import type { Candidate } from "../files/files.js";
import type { ObjectReader } from "../fs/host-calls.js";
import type { HeapCheck } from "./heap-check.js";

/** The points at which providers take part in a thread's work. `Provider` describes each. */
export interface Hooks {
  adapt?(file: Candidate): Candidate;
  guestFiles?: ObjectReader;
  workingDirectory?(): string | null;
  setAside?(): () => void;
  explain(error: unknown): unknown;
  /** Only with `checkHeap`. */
  heapCheck?: HeapCheck;
}
