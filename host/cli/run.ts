import { existsSync, statSync } from "node:fs";
import type { LinkerOptions } from "../api/options.js";
import { createLinker, type Linker } from "../entries/node.js";
import { ANY_NAMES } from "../fs/plan.js";
import { OWN_SCRIPT } from "../providers/emscripten/base/advice.js";
import { badArgument } from "../support/checks.js";
import {
  CxxError,
  DlError,
  ExitError,
  FatalError,
  HeapError,
  messageOf,
  printable,
} from "../support/errors.js";
import { readInput } from "../toolchain/files.js";
import { enterCurrentDirectory, inheritedEnvironment } from "./inherit.js";
import { describeLeaks } from "./leaks.js";
import { isImageFile } from "./objects.js";
import { providersFor } from "./providers.js";
import { warnOfStubDlopen } from "./stub-dlopen.js";
import { describeTrap, MOST_FRAMES } from "./trap.js";
import { wantsThreads } from "./wants-threads.js";
import { type WatchOptions, watching } from "./watch.js";

export interface RunOptions extends WatchOptions {
  libraryPath?: string[];
  env?: string[];
  dir?: string[];
  dirRo?: string[];
  preload?: string[];
  inherit?: boolean;
  eval?: boolean;
  bindNow?: boolean;
  threads?: boolean;
  checkHeap?: boolean;
  debug?: string;
  stackSize?: number;
  restorable?: boolean;
}

const CANNOT_LOAD = 127;
const KILLED = 128;
/** The exit status of a process that SIGABRT has killed. */
const TRAPPED = 134;
/** The limit is generous, since the command has no option to raise it and the program is the user's own. */
const MOST_THREADS = 1024;

export async function runAndExit(program: string, args: string[], options: RunOptions): Promise<never> {
  // Threads that the program left running end with it.
  return process.exit((await withProcess(program, args, options, (linker) => linker.run())) & 0xff);
}

/** Makes the process for a program or an image, and gives the status of `work`. A failure is reported. */
export async function withProcess(
  program: string,
  args: string[],
  options: RunOptions,
  work: (linker: Linker) => Promise<number>,
): Promise<number> {
  Error.stackTraceLimit = MOST_FRAMES;
  // libc asks for random bytes as it starts. Node 20 is slower to load its code for that once a linker has set V8's flag.
  void crypto;
  let linker: Linker | undefined;
  let watch: ReturnType<typeof watching> | undefined;
  try {
    watch = watching(options);
    const given = await linkerOptions(program, args, options);
    linker = await createLinker({ ...given, audit: watch.audit });
    if (given.program && existsSync(program)) warnOfStubDlopen("run", program, readInput(program));
    if (options.inherit) enterCurrentDirectory(linker);
    const status = await work(linker);
    if (options.checkHeap) process.stderr.write(describeLeaks(linker));
    return status;
  } catch (error) {
    if (error instanceof ExitError) return error.status;
    // A report of the heap checker has its own frames. One from a constructor is the cause of a failed load.
    const report = [error, Object(error).cause].find((each) => each instanceof HeapError);
    if (report) {
      process.stderr.write(`wasm-rtld: ${report.message}\n`);
      return TRAPPED;
    }
    const kind = error instanceof CxxError ? "uncaught exception" : "trap";
    const known = error instanceof DlError || error instanceof FatalError;
    process.stderr.write(`wasm-rtld: ${printable(known ? error.message : `${kind}: ${messageOf(error)}`)}\n`);
    process.stderr.write(await describeTrap(error, linker));
    if (known && error.message.includes(OWN_SCRIPT)) {
      const { describeOwnScripts } = await import("./own-scripts.js");
      process.stderr.write(await describeOwnScripts(program, options.libraryPath).catch(() => ""));
    }
    return error instanceof FatalError ? KILLED + error.signal : known ? CANNOT_LOAD : TRAPPED;
  } finally {
    if (linker) watch?.report();
  }
}

async function linkerOptions(program: string, args: string[], options: RunOptions): Promise<LinkerOptions> {
  const { libraryPath, preload, bindNow, checkHeap, debug, stackSize, restorable } = options;
  const image = isImageFile(program)
    ? await (await import("./image.js")).optionsForImage(program, options)
    : null;
  const variables = (options.env ?? []).map((entry) => {
    const equals = entry.indexOf("=");
    return equals < 0 ? [entry, process.env[entry]] : [entry.slice(0, equals), entry.slice(equals + 1)];
  });
  const inherited = options.inherit ? inheritedEnvironment() : {};
  const env = {
    ...inherited,
    ...Object.fromEntries(variables),
    ...(debug === undefined ? {} : { LD_DEBUG: debug }),
  };
  return {
    ...(image ?? {
      program,
      threads: options.threads ?? wantsThreads(program),
      providers: await providersFor(program, options),
    }),
    args: [program, ...args],
    env,
    libraryPath,
    preload,
    bindNow,
    checkHeap,
    stackSize,
    restorable,
    mounts: mountsOf(options),
    limits: { threads: MOST_THREADS },
  };
}

function mountsOf({ inherit, dir = [], dirRo = [] }: RunOptions): LinkerOptions["mounts"] {
  const mountOf = (readOnly: boolean) => (grant: string) => {
    const [directory, guest = directory] = grant.split("::");
    if (!statSync(directory, { throwIfNoEntry: false })?.isDirectory())
      throw badArgument(`${readOnly ? "--dir-ro" : "--dir"}: ${directory} is not a directory`);
    return [guest.replace(/(?<=.)\/+$/, ""), { directory, readOnly }];
  };
  const entries = [...(inherit ? ["/"] : []), ...dir].map(mountOf(false)).concat(dirRo.map(mountOf(true)));
  return entries.length > 0 ? { ...Object.fromEntries(entries), [ANY_NAMES]: true } : undefined;
}
