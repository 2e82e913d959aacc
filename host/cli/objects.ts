import { closeSync, openSync, readSync, statSync } from "node:fs";
import { isImage, SIGNATURE } from "../images/signature.js";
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

/** Reads only the start of the file, and nothing of a pipe. A file that cannot be read is left for others to report. */
export function isImageFile(path: string): boolean {
  try {
    if (!statSync(path).isFile()) return false;
    const [fd, start] = [openSync(path, "r"), new Uint8Array(SIGNATURE.length)];
    readSync(fd, start);
    closeSync(fd);
    return isImage(start);
  } catch {
    return false;
  }
}
