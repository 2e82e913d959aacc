import type { BundledFile } from "../../api/bundled.js";
import type { Description } from "../../core/protocol.js";

export interface NamedBytes {
  name: string;
  bytes: Uint8Array;
}

/** One of the files to link: an object of the user's, or a library of the default directory. */
export interface Input extends NamedBytes {
  description: Description;
  /** Its entry in the list of the imported object. */
  listed: BundledFile;
}

/** Only the user's objects are listed with a hash. */
export const isLibrary = ({ listed }: Input) => !listed.integrity;

/** Thrown for what the player cannot do. The build shows its message, and the page gets the linker instead. */
export class NeedsLinker extends Error {}
