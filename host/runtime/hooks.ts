import type { Candidate } from "../files/files.js";

/** The points at which providers take part in a thread's work. `Provider` describes each. */
export interface Hooks {
  adapt?(file: Candidate): Candidate;
  readGuestFile?(path: string): Uint8Array | null;
  setAside?(): () => void;
  explain(error: unknown): unknown;
}
