import type { FoundFile } from "../platform/platform.js";

/** A file that answers one of the core's requests. */
export interface Candidate extends FoundFile {
  path: string;
  /** The file's real path as the guest sees it, if the guest can see it. */
  guestPath?: string | null;
  module?: WebAssembly.Module;
}
