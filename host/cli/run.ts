import { existsSync, realpathSync, statSync } from "node:fs";
import { parse } from "node:path";
import type { Command } from "commander";
import type { LinkerOptions, WasiProvider } from "../api/options.js";
import { MOUNTS } from "../api/settings.js";
import { CxxError, DlError, ExitError, FatalError, messageOf, printable } from "../errors.js";
import { createLinker, type Linker } from "../node.js";
import { badArgument } from "../support/checks.js";
import { clangPath, readInput } from "../toolchain/files.js";
import { FILES_ONLY } from "../wasi/provider.js";
import { enterCurrentDirectory, inheritedEnvironment } from "./inherit.js";
import { libraryPathOption, parseSize, repeatable } from "./options.js";
import { providersFor } from "./providers.js";
import { warnOfStubDlopen } from "./stub-dlopen.js";
import { describeFrames, MOST_FRAMES } from "./trap.js";
import { wantsThreads } from "./wants-threads.js";

interface RunOptions {
  libraryPath: string[];
  env: string[];
  dir: string[];
  preload: string[];
  inherit?: boolean;
  eval?: boolean;
  bindNow?: boolean;
  threads?: boolean;
  debug?: string;
  stackSize?: number;
}

const CANNOT_LOAD = 127;
const KILLED = 128;
/** As after SIGABRT. */
const TRAPPED = 134;
/** The command has no option for it, and the program is the user's own. */
const MOST_THREADS = 1024;

export function addRun(program: Command): void {
  program
    .command("run")
    .description("run a program")
    .argument("<program>")
    .argument("[args...]")
    .addOption(libraryPathOption())
    .addOption(repeatable("--env <K=V>", "set a variable of the guest's; K alone passes on the host's"))
    .addOption(repeatable("--dir <HOST[::GUEST]>", "let the guest read and write a directory"))
    .option("--inherit", "give the guest the host's files, current directory and environment")
    .addOption(repeatable("--preload <lib>", "load this library before the program's dependencies"))
    .option("--bind-now", "bind every call before the program starts")
    .option("--threads", "allow threads, even if the program was not built with -pthread")
    .option("--stack-size <bytes>", "the stack of each thread; K, M or G may follow the number", parseSize)
    .option("--eval", "let an Emscripten program run its EM_JS and EM_ASM, with all of the host's rights")
    .option("--debug <tokens>", "trace the linker: libs, files, bindings, init or all")
    .passThroughOptions()
    .action(async (path: string, args: string[], options: RunOptions) => {
      // Threads that the program left running end with it.
      process.exit((await run(path, args, options)) & 0xff);
    });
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
  const variables = options.env.map((entry) => {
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
  const grants = [...(options.inherit ? [`${root}::${clangPath(root)}`] : []), ...options.dir];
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
      // With a slash at its end, wasi-libc would not find the directory itself.
      return [guest.replace(/(?<=.)\/+$/, ""), host];
    }),
  );
  const mounts = Object.entries(preopens).map(([guest, host]) => ({
    guest,
    host: realpathSync.native(host),
  }));
  // Node calls its WASI experimental on standard error, which belongs to the guest.
  process.removeAllListeners("warning");
  const { WASI } = await import("node:wasi");
  return Object.assign(new WASI({ version: "preview1", preopens }), { [FILES_ONLY]: true, [MOUNTS]: mounts });
}
