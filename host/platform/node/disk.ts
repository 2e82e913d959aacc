import { closeSync, constants, fstatSync, openSync, readlinkSync, readSync, realpathSync } from "node:fs";
import { basename, dirname, join, posix, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { Miss, OUTSIDE } from "../miss.js";
import type { FoundFile, ReadRequest } from "../platform.js";

const REASONS: Record<string, string> = {
  ENOENT: "no such file",
  ENOTDIR: "no such file",
  EACCES: "permission denied",
  ELOOP: "too many symbolic links",
  ENAMETOOLONG: "the name is too long",
};

const MOST_LINKS = 40;
const LONGEST_PATH = 4096;

/** Objects and options that were written on Windows mean the same everywhere. */
export function locate(directory: string, name: string): string {
  let path = directory ? `${directory}/${name}` : name;
  if (path.startsWith("file:") && URL.canParse(path)) path = fromFileUrl(path);
  if (sep === "\\") return resolve(path);
  path = path.replaceAll("\\", "/");
  return /^[a-z]:\//i.test(path) ? posix.normalize(path) : resolve(path);
}

function fromFileUrl(url: string): string {
  try {
    return fileURLToPath(url);
  } catch {
    return url;
  }
}

function isUnder(path: string, directory: string): boolean {
  return path === directory || path.startsWith(join(directory, sep));
}

function realPathOf(path: string): string | Miss {
  try {
    return realpathSync.native(path);
  } catch (error) {
    return missOf(error);
  }
}

/** Where a path leads through its links, whether or not something is there. */
export function followLinks(path: string): string {
  let rest = "";
  for (let links = 0; links < MOST_LINKS && path.length < LONGEST_PATH && path !== dirname(path); ) {
    const real = realPathOf(path);
    if (typeof real === "string") return join(real, rest);
    try {
      path = resolve(realpathSync.native(dirname(path)), readlinkSync(path));
      links++;
    } catch {
      [path, rest] = [dirname(path), join(basename(path), rest)];
    }
  }
  return join(path, rest);
}

function missOf(error: unknown): Miss {
  const { code = "it cannot be read" } = error as NodeJS.ErrnoException;
  return new Miss("NOT_FOUND", REASONS[code] ?? code);
}

export function createReader(): (request: ReadRequest) => FoundFile {
  const realDirectories = new Map<string, string>();
  const isAllowed = (path: string, directories: string[]) =>
    directories.some((directory) => {
      const real = realDirectories.get(directory) ?? realPathOf(directory);
      if (typeof real === "string") realDirectories.set(directory, real);
      return isUnder(path, resolve(directory)) || (typeof real === "string" && isUnder(path, real));
    });
  return ({ path, confinement, checkSize }) => {
    const realPath = realPathOf(path);
    // A path outside gets the same answer whether it exists or not.
    if (
      confinement &&
      !isAllowed(realPath instanceof Miss ? followLinks(path) : realPath, confinement.directories)
    )
      throw OUTSIDE;
    if (realPath instanceof Miss) throw realPath;
    try {
      return { realPath, bytes: readRegularFile(realPath, checkSize) };
    } catch (error) {
      throw error instanceof Miss ? error : missOf(error);
    }
  };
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
