import { closeSync, constants, fstatSync, openSync, readSync, realpathSync } from "node:fs";
import { Miss, OUTSIDE } from "../miss.js";
import type { FoundFile, ReadRequest } from "../platform.js";
import { Places } from "./paths.js";

const REASONS: Record<string, string> = {
  ENOENT: "no such file",
  ENOTDIR: "no such file",
  EACCES: "permission denied",
  ELOOP: "too many symbolic links",
  ENAMETOOLONG: "the name is too long",
};

function missOf(error: unknown): Miss {
  const { code = "it cannot be read" } = error as NodeJS.ErrnoException;
  return new Miss("NOT_FOUND", REASONS[code] ?? code);
}

export function read({ path, confinement, checkSize }: ReadRequest): FoundFile {
  const places = confinement && new Places(confinement.directories);
  const target = places?.follow(path) ?? path;
  // A path outside the allowed directories gets the same error whether or not it exists.
  if (places?.has(target) === false) throw OUTSIDE;
  try {
    const realPath = realpathSync.native(target);
    if (places?.has(realPath) === false) throw OUTSIDE;
    return { realPath, bytes: readRegularFile(realPath, checkSize) };
  } catch (error) {
    throw error instanceof Miss ? error : missOf(error);
  }
}

function readRegularFile(path: string, checkSize: (size: number) => void): Uint8Array {
  // Opening a named pipe would otherwise wait for a writer.
  const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    const stats = fstatSync(fd);
    if (!stats.isFile())
      throw new Miss("NOT_FOUND", stats.isDirectory() ? "it is a directory" : "it is not a regular file");
    checkSize(stats.size);
    const bytes = new Uint8Array(stats.size);
    let size = 0;
    for (let count = 1; count > 0 && size < bytes.length; size += count) {
      count = readSync(fd, bytes, size, bytes.length - size, size);
    }
    return bytes.subarray(0, size);
  } finally {
    closeSync(fd);
  }
}
