import type { FoundFile } from "../platform/platform.js";
import type { Recovered } from "../wasm/prepared.js";

/** A file that answers one of the core's requests. */
export interface Candidate extends FoundFile {
  path: string;
  /** The file's real path as the guest sees it, if the guest can see it. */
  guestPath?: string | null;
  /** If the file was a prepared one, from which `bytes` have been recovered. */
  prepared?: Recovered;
  module?: WebAssembly.Module;
  /** If a provider has edited `bytes`, the file as it was found. That is what an image holds. */
  original?: Uint8Array;
  /** Given for a file from an image, whose path may be another machine's. */
  isProgram?: boolean;
}
