import { isImage, SIGNATURE } from "../images/signature.js";
import { Pack } from "../pack/pack.js";
import { isTar } from "../pack/signature.js";
import { inFile, readInput, readStart } from "../toolchain/files.js";

/** Reads an object, or the object that a pack opens. `pack` is null unless the file is one. */
export function readObject(path: string): { bytes: Uint8Array; pack: Pack | null } {
  const bytes = readInput(path);
  if (!isTar(bytes)) return { bytes, pack: null };
  return inFile(path, () => {
    const pack = new Pack(bytes);
    return { bytes: pack.member()?.bytes ?? bytes, pack };
  });
}

/** False for a file that cannot be read, which is left for others to report. */
export const isImageFile = (path: string): boolean => isImage(readStart(path, SIGNATURE.length));
