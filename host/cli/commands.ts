import { Command } from "commander";
import { manifest } from "../platform/node/package.js";
import { conclude } from "../toolchain/terminal.js";
import { BUILD_TOOLS } from "./build-tools.js";
import {
  fileArgument,
  filterOption,
  libraryPathOption,
  markFilter,
  parseSize,
  repeatable,
  unmarkFilter,
} from "./options.js";
import { loadRunner } from "./runner.js";

const program = new Command("wasm-rtld")
  .description("A runtime linker for WebAssembly")
  .version(manifest().version)
  .enablePositionalOptions()
  .showHelpAfterError();

/** The options with which `run` and `dump` make a process. */
function withProcessOptions(command: Command): Command {
  return command
    .addOption(libraryPathOption())
    .addOption(repeatable("--env <K=V>", "set a variable of the guest's; K alone passes on the host's"))
    .addOption(repeatable("--dir <HOST[::GUEST]>", "let the guest read and write a directory"))
    .addOption(repeatable("--dir-ro <HOST[::GUEST]>", "let the guest read a directory"))
    .option("--inherit", "give the guest the host's files, current directory and environment")
    .addOption(repeatable("--preload <lib>", "load this library before the program's dependencies"))
    .option("--bind-now", "bind every call before the program starts")
    .option("--threads", "allow threads, even if the program was not built with -pthread")
    .option("--stack-size <bytes>", "the stack of each thread; K, M or G may follow the number", parseSize)
    .option("--eval", "let an Emscripten program run its EM_JS and EM_ASM, with all of the host's rights")
    .option("--debug <tokens>", "trace the linker: libs, files, bindings, init or all");
}

withProcessOptions(program.command("run"))
  .description("run a program, or an image")
  .argument("<program>")
  .argument("[args...]")
  .option("--check-heap", "check each use of malloc and free, and list the leaks of closed plugins")
  .addOption(
    filterOption("--trace-calls", "print the calls between objects, with their arguments and results"),
  )
  .addOption(filterOption("--profile", "print the count and time of those calls at exit"))
  .option("--restorable", "let a library call dldump; a program that imports it always can")
  .passThroughOptions()
  .action((path, args, options) => loadRunner().runAndExit(path, args.map(unmarkFilter), options));

withProcessOptions(program.command("dump"))
  .description("load and initialise a program, and save the process as an image")
  .argument("<program>")
  .argument("[args...]")
  .requiredOption("-o, --output <file>", "write this image")
  .addOption(repeatable("--call <function>", "call this function first, without arguments"))
  .action(async (path, args, options) => (await loadRunner().dump()).dumpAndExit(path, args, options));

// The build tools are registered only so that the help lists them. `main.ts` runs them.
for (const [name, description] of BUILD_TOOLS) program.command(name).description(description);

program
  .command("ldd")
  .description("show an object's dependencies, and the symbols that would not bind")
  .addArgument(fileArgument())
  .addOption(libraryPathOption())
  .option("--program <file>", "the program that will open it")
  .option("--json", "print JSON")
  .action((file, options) => conclude("ldd", async () => (await import("./ldd.js")).ldd(file, options)));

program
  .command("info")
  .description("show an object's metadata, segments, imports and exports, or what an image holds")
  .addArgument(fileArgument())
  .option("--json", "print JSON")
  .action((file, options) => conclude("info", async () => (await import("./info.js")).info(file, options)));

program
  .command("pack")
  .description("gather an object and its libraries into one file")
  .addArgument(fileArgument())
  .requiredOption("-o, --output <file>", "write this tar file")
  .addOption(libraryPathOption())
  .action((file, options) => conclude("pack", async () => (await import("./pack.js")).pack(file, options)));

program
  .command("edit")
  .description("change an object's dependencies, search path or name")
  .addArgument(fileArgument())
  .option("-o, --output <file>", "write here, and leave the object as it is")
  .addOption(libraryPathOption())
  .addOption(repeatable("--deferred <dep>", "load this dependency at the first call of one of its functions"))
  .addOption(repeatable("--needed <name>", "add a dependency"))
  .addOption(repeatable("--runpath <path>", "add a directory to search for dependencies"))
  .addOption(repeatable("--filter <lib>", "take the object's symbols from this library"))
  .addOption(repeatable("--auxiliary <lib>", "take them from this library where it has them"))
  .option("--soname <name>", "set the name that the object answers to once it is loaded")
  .action((file, options) => conclude("edit", async () => (await import("./edit.js")).edit(file, options)));

program
  .command("instrument")
  .description("make the modules that a sandbox needs where compiling is forbidden")
  .addArgument(fileArgument())
  .requiredOption("-o, --output <dir>", "write NAME.wasm here, for the object and each dependency")
  .addOption(libraryPathOption())
  .action((file, options) =>
    conclude("instrument", async () => (await import("./instrument.js")).instrument(file, options)),
  );

program
  .command("bindgen")
  .description("turn a C header into a module of signatures, types and constants")
  .argument("<header>")
  .requiredOption("-o, --output <file>", "write this .ts or .js file")
  .addOption(repeatable("-I, --include-directory <dir>", "search this directory for headers"))
  .addOption(repeatable("-D, --define <macro[=value]>", "define a macro"))
  .addOption(repeatable("--include <file>", "read this header first; -include is the same"))
  .option("--library <lib>", "list only the functions and variables that this object defines")
  .action((header, options) =>
    conclude("bindgen", async () =>
      (await import("../toolchain/bindgen/bindgen.js")).bindgen(header, options),
    ),
  );

// Commander would take Clang's spelling of this option for a run of short ones.
const isBindgen = process.argv[2] === "bindgen";
const words = process.argv.map((word) => (isBindgen && word === "-include" ? "--include" : word));
await program.parseAsync(words[2] === "run" ? words.map(markFilter) : words);
