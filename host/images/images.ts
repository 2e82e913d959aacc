// All that the linker needs for images. It is fetched only by a process that is dumped or restored.

import type { Settings } from "../api/settings.js";
import type { Verifier } from "../files/files.js";
import { Miss } from "../platform/miss.js";
import type { OpenFile, Platform } from "../platform/platform.js";
import type { Thread } from "../runtime/thread.js";
import { badArgument } from "../support/checks.js";
import { DlError, FatalError, messageOf, printable } from "../support/errors.js";
import { damaged } from "../support/schema.js";
import type { FileGrants } from "../wasi/config.js";
import { loadFiles } from "./files.js";
import { ImageReader } from "./format.js";
import { restoreProcess } from "./restore.js";
import { type ImageSource, openSource } from "./source.js";
import { adoptTerms, checkLimits } from "./terms.js";

export { constructProgram } from "./construct.js";
export { dumpToFile } from "./dldump.js";
export { dumpProcess } from "./dump.js";
export { factsOf } from "./facts.js";

interface Made {
  thread: Thread;
  team: { board: number; end(error: unknown): void } | null;
}

interface Start<T> {
  platform: Platform;
  /** They are completed from the image. */
  settings: Settings;
  options: ImageSource & FileGrants & { wasi?: unknown };
  verifier: Verifier | null;
  /** Makes a process with nothing loaded, and with these files in place of those in the options. */
  create(files: FileGrants): Promise<T>;
}

export async function startFromImage<T extends Made>(start: Start<T>): Promise<T> {
  const { platform, settings, options, verifier } = start;
  let file: OpenFile | undefined;
  let made: T | undefined;
  try {
    options.signal?.throwIfAborted();
    file = await openSource(platform, options, verifier);
    const reader = new ImageReader(platform, file, settings.limits.memory);
    const { index } = reader;
    checkLimits(settings, index);
    const originals = index.instances.map(({ fileSize }) => reader.take(fileSize));
    const [files] = index.files;
    const savedFiles = files && loadFiles(reader, files, settings.limits.memory);
    reader.verify(index.checksums.contents, "objects and files");
    adoptTerms(settings, index);
    if (files && options.wasi) throw badArgument("it has files of its own, so `wasi` must be left out");
    made = await start.create({ savedFiles, fs: options.fs ?? (files?.isWritable ? {} : undefined) });
    await restoreProcess(made.thread, reader, originals);
    if (made.team) made.team.board = index.board;
    options.signal?.throwIfAborted();
    return made;
  } catch (cause) {
    const error = options.signal?.aborted ? options.signal.reason : failureOf(cause, options.image);
    made?.team?.end(error);
    made?.thread.services.backend?.own?.close();
    throw error;
  } finally {
    file?.close();
  }
}

/** No guest code has run, so whatever the engine or the guest's files refuse is the image's fault. */
function failureOf(cause: unknown, image: unknown): Error {
  if (cause instanceof FatalError) return cause;
  const subject = `cannot start from ${typeof image === "string" ? printable(image.slice(0, image.startsWith("data:") ? 32 : 4096)) : "the image"}`;
  if (cause instanceof Miss) return new DlError(cause.code, `${subject}: ${cause.reason}`);
  const isTold = cause instanceof DlError && cause.code !== "INIT_FAILED";
  const { code, message } = isTold ? cause : damaged(messageOf(cause));
  return new DlError(cause instanceof RangeError ? "LIMIT" : code, `${subject}: ${message}`, { cause });
}
