import { existsSync, realpathSync, statSync } from "node:fs";
import { parse } from "node:path";
import type { LinkerOptions, WasiProvider } from "../api/options.js";
import { MOUNTS } from "../api/settings.js";
import { createLinker, type Linker } from "../entries/node.js";
import { badArgument } from "../support/checks.js";
import { CxxError, DlError, ExitError, FatalError, messageOf, printable } from "../support/errors.js";
import { clangPath, readInput } from "../toolchain/files.js";
import { FILES_ONLY } from "../wasi/provider.js";
import { enterCurrentDirectory, inheritedEnvironment } from "./inherit.js";
import { providersFor } from "./providers.js";
import { warnOfStubDlopen } from "./stub-dlopen.js";
import { describeFrames, MOST_FRAMES } from "./trap.js";
import { wantsThreads } from "./wants-threads.js";

interface RunOptions {
  libraryPath?: string[];
  env?: string[];
  dir?: string[];
  preload?: string[];
  inherit?: boolean;
  eval?: boolean;
  bindNow?: boolean;
  threads?: boolean;
  debug?: string;
  stackSize?: number;
}

const CANNOT_LOAD = 127;
const KILLED = 128;
/** The exit status of a process that SIGABRT has killed. */
const TRAPPED = 134;
/** The limit is generous, since the command has no option to raise it and the program is the user's own. */
const MOST_THREADS = 1024;

export async function runAndExit(program: string, args: string[], options: RunOptions): Promise<never> {
  // Threads that the program left running end with it.
  return process.exit((await run(program, args, options)) & 0xff);
}

async function run(program: string, args: string[], options: RunOptions): Promise<number> {
  Error.stackTraceLimit = MOST_FRAMES;
  let linker: Linker | undefined;
  try {
    linker = await createLinker(await linkerOptions(program, args, options));
    if (existsSync(program)) warnOfStubDlopen("run", program, readInput(program));
    if (options.inherit) enterCurrentDirectory(linker);
    return await linker.run();
  } catch (error) {
    if (error instanceof ExitError) return error.status;
    const kind = error instanceof CxxError ? "uncaught exception" : "trap";
    const known = error instanceof DlError || error instanceof FatalError;
    process.stderr.write(`wasm-rtld: ${printable(known ? error.message : `${kind}: ${messageOf(error)}`)}\n`);
    process.stderr.write(await describeFrames(error, linker));
    return error instanceof FatalError ? KILLED + error.signal : known ? CANNOT_LOAD : TRAPPED;
  }
}

async function linkerOptions(program: string, args: string[], options: RunOptions): Promise<LinkerOptions> {
  const { libraryPath, preload, bindNow, debug, stackSize } = options;
  const threads = options.threads ?? wantsThreads(program);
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
  const root = parse(process.cwd()).root;
  const grants = [...(options.inherit ? [`${root}::${clangPath(root)}`] : []), ...(options.dir ?? [])];
  const wasi = grants.length > 0 ? await directories(grants) : undefined;
  return {
    program,
    args: [program, ...args],
    env,
    libraryPath,
    preload,
    bindNow,
    threads,
    stackSize,
    wasi,
    providers: await providersFor(program, options),
    limits: { threads: MOST_THREADS },
  };
}

async function directories(grants: string[]): Promise<WasiProvider> {
  const preopens = Object.fromEntries(
    grants.map((grant) => {
      const [host, guest = host] = grant.split("::");
      if (!statSync(host, { throwIfNoEntry: false })?.isDirectory())
        throw badArgument(`--dir: ${host} is not a directory`);
      // If the guest's path ended in a slash, wasi-libc would not find the directory itself.
      return [guest.replace(/(?<=.)\/+$/, ""), host];
    }),
  );
  const mounts = Object.entries(preopens).map(([guest, host]) => ({
    guest,
    host: realpathSync.native(host),
  }));
  // Node would warn on standard error that its WASI is experimental, and that stream belongs to the guest.
  process.removeAllListeners("warning");
  const { WASI } = await import("node:wasi");
  return Object.assign(new WASI({ version: "preview1", preopens }), { [FILES_ONLY]: true, [MOUNTS]: mounts });
}
