import * as fs from "node:fs";
import { dirname, isAbsolute, join, sep } from "node:path";

/**
 * Replaces a file in one step, so that a reader or a crash sees the old bytes or the new ones. The npm
 * package write-file-atomic does not suit: on a full disk it puts a truncated file in place and reports success. It would
 * also replace a device, a pipe or a dangling symbolic link with a plain file.
 */
export function writeAtomically(path: string, bytes: Uint8Array): void {
  const existing = fs.statSync(path, { throwIfNoEntry: false });
  // A rename would put a plain file in the place of /dev/null or a pipe.
  if (existing && !existing.isFile()) {
    fs.writeFileSync(path, bytes);
    return;
  }
  const target = followLinks(path);
  const unique = `${process.pid}-${Math.random().toString(36).slice(2)}`;
  const temporary = join(fs.realpathSync.native(dirname(target)), `.wasm-rtld-${unique}.tmp`);
  try {
    fs.writeFileSync(temporary, bytes, {
      flag: "wx",
      flush: true,
      mode: existing?.mode,
    });
    // The umask may have cleared some of the old file's bits.
    if (existing) fs.chmodSync(temporary, existing.mode);
    fs.renameSync(temporary, target);
  } catch (error) {
    fs.rmSync(temporary, { force: true });
    throw error;
  }
}

/** Unlike `realpath`, also follows a link whose target does not exist yet. `stat` has ruled out loops. */
function followLinks(path: string): string {
  if (!fs.lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink()) return path;
  const target = fs.readlinkSync(path);
  return followLinks(isAbsolute(target) ? target : dirname(path) + sep + target);
}
