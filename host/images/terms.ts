// What an image and the options must agree on. The options grant; the image only says what it was built around.

import { PAGE_SIZE } from "../../abi/protocol.js";
import { plainLocation } from "../api/bundled.js";
import type { Settings } from "../api/settings.js";
import { badArgument } from "../support/checks.js";
import { DlError, printable } from "../support/errors.js";
import { baseName } from "../support/file-names.js";
import { damaged } from "../support/schema.js";
import { BUILT_IN_OBJECTS } from "./facts.js";
import type { Index, StoredMemory } from "./format.js";

const LARGEST_STACK = 2 ** 30;

const fileNameOf = (location: string) => baseName(location.replace(/[?#].*/s, ""));

/** Checks the options against an image, and completes them with what the process has already been built around. */
export function adoptTerms(settings: Settings, index: Index): void {
  const sources = index.process.objects.slice(BUILT_IN_OBJECTS).map(({ source }) => source);
  const program = sources[0]?.isProgram ? sources[0].path : null;
  const { threads, stackSize, stackSizeGiven } = index;
  if (settings.checkHeap)
    throw new DlError("UNSUPPORTED", "`checkHeap` cannot check a heap that is already in use");
  if (threads !== settings.threads)
    throw badArgument(
      `it was made ${threads ? "with" : "without"} \`threads\`, and must be started in the same way`,
    );
  const [wanted, given] = [index.providers, settings.providers].map((all) => all.map(({ name }) => name));
  const lacking = wanted.find((name) => !given.includes(name));
  if (lacking !== undefined)
    throw badArgument(`it needs \`providers: [${printable(lacking.slice(0, 64))}()]\``);
  const extra = given.find((name) => !wanted.includes(name));
  if (extra !== undefined) throw badArgument(`it was made without ${extra}(), which cannot be added now`);

  // The options that made the process can be given again. But nothing more is loaded, and no stack is moved.
  const isAmong = (location: string, paths: string[]) =>
    paths.map(fileNameOf).includes(fileNameOf(plainLocation(location)));
  if (
    settings.program !== null &&
    !isAmong(settings.program, program === null ? [] : sources[0].names.concat(program))
  )
    throw badArgument("`program` must be left out, or be the image's own");
  const names = sources.flatMap((source) => source.names);
  if (!settings.preload.every((location) => isAmong(location, names)))
    throw badArgument("`preload` must be left out, or name only objects that the image has");
  if (stackSize % PAGE_SIZE || stackSize === 0 || stackSize > LARGEST_STACK)
    throw damaged("bad size of its stack");
  if (settings.stackSizeGiven && settings.stackSize !== stackSize)
    throw badArgument(`\`stackSize\` must be left out, or be the image's own, ${stackSize}`);
  const variable = settings.env.find((each) => each.startsWith("LD_LIBRARY_PATH=")) ?? "";
  if (settings.allow && [...settings.libraryPath, variable].some((place) => /\$\{?ORIGIN/.test(place)))
    throw new DlError("DENIED", "$ORIGIN in the library path would let the image choose a place to allow");

  const args = settings.args.length > 0 ? settings.args : index.args;
  // The counters that libpthread.so reads have room for no more threads.
  const limits = { ...settings.limits, threads: Math.min(settings.limits.threads, index.threadLimit) };
  Object.assign(settings, { program, args, stackSize, stackSizeGiven }, threads && { limits });
}

/** Refuses what would pass a limit before any of it is read. */
export function checkLimits({ limits }: Settings, { instances, memory, board, threadLimit }: Index): void {
  const tooLarge = (what: string, limit: "objects" | "fileSize" | "memory") =>
    new DlError("LIMIT", `${what} would pass the limit of ${limits[limit]}: raise limits.${limit}`);
  if (instances.length > limits.objects) throw tooLarge(`its ${instances.length} objects`, "objects");
  const checkMemory = ({ size, streams }: StoredMemory) => {
    if (size % PAGE_SIZE || streams.length !== 3 || streams.some((each) => each > 3))
      throw damaged("bad memory");
    if (size > limits.memory) throw tooLarge(`a memory of ${size} bytes`, "memory");
  };
  checkMemory(memory);
  for (const { fileSize, memories } of instances) {
    if (fileSize > limits.fileSize) throw tooLarge(`an object of ${fileSize} bytes`, "fileSize");
    memories.forEach(checkMemory);
  }
  if (board && (board % 4 || board + 4 + 8 * (threadLimit + 1) > memory.size)) throw damaged("bad board");
}
