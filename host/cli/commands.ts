import { Command } from "commander";
import { manifest } from "../platform/node/package.js";
import { conclude } from "../toolchain/terminal.js";
import { BUILD_TOOLS } from "./build-tools.js";
import { fileArgument, libraryPathOption, repeatable } from "./options.js";
import { addRun } from "./run.js";

const program = new Command("wasm-rtld")
  .description("A runtime linker for WebAssembly")
  .version(manifest().version)
  .enablePositionalOptions()
  .showHelpAfterError();

addRun(program);
// Only listed here: `main.ts` runs them.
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
  .description("show an object's metadata, segments, imports and exports")
  .addArgument(fileArgument())
  .option("--json", "print JSON")
  .action((file, options) => conclude("info", async () => (await import("./info.js")).info(file, options)));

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
  .command("bindgen")
  .description("turn a C header into a module of signatures, types and constants")
  .argument("<header>")
  .requiredOption("-o, --output <file>", "write this .ts or .js file")
  .addOption(repeatable("-I, --include-directory <dir>", "search this directory for headers"))
  .addOption(repeatable("-D, --define <macro[=value]>", "define a macro"))
  .option("--library <lib>", "list only the functions that this object defines")
  .action((header, options) =>
    conclude("bindgen", async () =>
      (await import("../toolchain/bindgen/bindgen.js")).bindgen(header, options),
    ),
  );

await program.parseAsync();
