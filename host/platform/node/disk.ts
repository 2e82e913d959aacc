import { closeSync, constants, fstatSync, openSync, readSync, realpathSync, type Stats } from "node:fs";
import { unchangingFiles } from "../../support/unchanging.js";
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

export function missOf(error: unknown): Miss {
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

export function openRegularFile(path: string): { fd: number; stats: Stats } {
  // Opening a named pipe would otherwise wait for a writer.
  const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  const stats = fstatSync(fd);
  if (stats.isFile()) return { fd, stats };
  closeSync(fd);
  throw new Miss("NOT_FOUND", stats.isDirectory() ? "it is a directory" : "it is not a regular file");
}

function readRegularFile(path: string, checkSize: (size: number) => void): Uint8Array {
  const { fd, stats } = openRegularFile(path);
  try {
    checkSize(stats.size);
    const name = SHARED_LIBRARY.exec(path)?.[1];
    return name ? readShared(name, fd, stats) : readAll(fd, stats.size);
  } finally {
    closeSync(fd);
  }
}

function readAll(fd: number, expected: number): Uint8Array {
  const bytes = new Uint8Array(expected);
  let size = 0;
  for (let count = 1; count > 0 && size < bytes.length; size += count) {
    count = readSync(fd, bytes, size, bytes.length - size, size);
  }
  return bytes.subarray(0, size);
}

/** The large libraries that nearly every linker loads. */
const SHARED_LIBRARY = /[\\/](libc\.so|libc\+\+\.so)$/;
/** File systems round their timestamps, so a file that changed this recently could change again unnoticed. */
const SETTLED_MILLISECONDS = 3000;
/** The latest file of each of those names. All linkers of the realm get the same bytes. */
const shared = new Map<string, { version: string; bytes: Uint8Array }>();

function readShared(name: string, fd: number, { dev, ino, size, ctimeMs }: Stats): Uint8Array {
  const version = `${dev} ${ino} ${size} ${ctimeMs}`;
  const known = shared.get(name);
  if (known?.version === version) return known.bytes;
  const bytes = readAll(fd, size);
  if (Date.now() - ctimeMs < SETTLED_MILLISECONDS) return bytes;
  shared.set(name, { version, bytes });
  unchangingFiles.add(bytes);
  return bytes;
}
