import { isUtf8 } from "node:buffer";
import { closeSync, mkdirSync, openSync, readFileSync, readSync, statSync } from "node:fs";
import { isAbsolute, sep } from "node:path";
import { getSystemErrorMap } from "node:util";
import { DlError, messageOf } from "../support/errors.js";
import { escapeName } from "../support/escape.js";
import { writeAtomically } from "./atomic-write.js";

/** Reads a file that the user named. `-` is standard input. */
export function readInput(path: string): Buffer {
  try {
    return readFileSync(path === "-" ? 0 : path);
  } catch (error) {
    throw new DlError("NOT_FOUND", `cannot read ${path}: ${reasonOf(error)}`, { cause: error });
  }
}

export function readText(path: string): string {
  const bytes = readInput(path);
  // UTF-16 with no byte order mark can be valid UTF-8, but it is full of NULs.
  if (!isUtf8(bytes) || bytes.includes(0))
    throw new DlError("BAD_ARGUMENT", `cannot read ${path}: it is not UTF-8 text, so save it as UTF-8`);
  return new TextDecoder().decode(bytes);
}

/** The first bytes of a regular file. It is empty for a pipe, which must not be read twice, and for an unreadable file. */
export function readStart(path: string, size: number): Uint8Array {
  const start = new Uint8Array(size);
  let fd: number | undefined;
  try {
    if (statSync(path).isFile()) fd = openSync(path, "r");
    return start.subarray(0, fd === undefined ? 0 : readSync(fd, start));
  } catch {
    return new Uint8Array();
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

/** Runs `work`, which looks into one file, and puts that file's name before the message of a `DlError`. */
export function inFile<T>(name: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw error instanceof DlError ? new DlError(error.code, `${escapeName(name)}: ${error.message}`) : error;
  }
}

/** Writes a file that the user asked for. `-` is standard output. */
export async function writeOutput(path: string, bytes: Uint8Array): Promise<void> {
  try {
    if (path === "-") await writeStandardOutput(bytes);
    else writeAtomically(path, bytes);
  } catch (error) {
    throw cannotWrite(path, error);
  }
}

export function makeOutputDirectory(path: string): void {
  try {
    mkdirSync(path, { recursive: true });
  } catch (error) {
    throw cannotWrite(path, error);
  }
}

function cannotWrite(path: string, cause: unknown): DlError {
  return new DlError("BAD_ARGUMENT", `cannot write ${path}: ${reasonOf(cause)}`, { cause });
}

/** EPIPE is no failure: it means that the reader, such as `head`, wants no more. */
function writeStandardOutput(bytes: Uint8Array): Promise<void> {
  // The callback gets each error too, but without a listener Node would end the process.
  if (!process.stdout.listenerCount("error")) process.stdout.on("error", () => {});
  return new Promise((resolve, reject) =>
    process.stdout.write(bytes, (error?: NodeJS.ErrnoException | null) =>
      error && error.code !== "EPIPE" ? reject(error) : resolve(),
    ),
  );
}

/** A key that is the same for all paths to one regular file. Undefined if the path names no regular file. */
export function fileIdentity(path: string): string | undefined {
  try {
    const stats = statSync(path, { bigint: true });
    return stats.isFile() ? `${stats.dev}-${stats.ino}` : undefined;
  } catch {
    return undefined;
  }
}

/** Joins without folding `..`, which means something else after a symbolic link. */
export function within(directory: string, name: string): string {
  if (isAbsolute(name)) return name;
  return directory.endsWith(sep) ? directory + name : directory + sep + name;
}

/** A path as Clang must be given it: it knows only POSIX paths, on Windows too. */
export function clangPath(path: string): string {
  return sep === "/" ? path : path.replaceAll(sep, "/").replace(/^[a-z]:/i, "/$&");
}

/** The reverse, for an absolute path. */
export function hostPath(path: string): string {
  return sep === "/" ? path : path.replace(/^.*\/([a-z]:)/i, "$1");
}

/** Describes a system error. Node's own message would also name the system call and any temporary file. */
export function reasonOf(error: unknown): string {
  const errno = (error as NodeJS.ErrnoException).errno ?? 0;
  return getSystemErrorMap().get(errno)?.[1] ?? messageOf(error);
}
