import { Pack } from "../pack/pack.js";
import { isTar } from "../pack/signature.js";
import { DlError } from "../support/errors.js";
import { readInput } from "../toolchain/files.js";
import { escapeName } from "../toolchain/terminal.js";

/** Reads an object, or the object that a pack opens. `pack` is null unless the file is one. */
export function readObject(path: string): { bytes: Uint8Array; pack: Pack | null } {
  const bytes = readInput(path);
  if (!isTar(bytes)) return { bytes, pack: null };
  try {
    const pack = new Pack(bytes);
    return { bytes: pack.member()?.bytes ?? bytes, pack };
  } catch (error) {
    throw error instanceof DlError ? new DlError(error.code, `${escapeName(path)}: ${error.message}`) : error;
  }
}
