#!/usr/bin/env node
import { readFileSync } from "node:fs";
import { Command } from "commander";
import { addRun } from "./run.js";

const { version } = JSON.parse(readFileSync(new URL("../../../package.json", import.meta.url), "utf8"));

const program = new Command("wasm-rtld")
  .description("A runtime linker for WebAssembly")
  .version(version)
  .enablePositionalOptions()
  .showHelpAfterError();

addRun(program);
// Only listed here: its arguments are Clang's, which no other parser may touch.
program.command("cc").description("compile C or C++ with the flags that dynamic linking needs");

const [command, ...rest] = process.argv.slice(2);
if (command === "cc") process.exitCode = await (await import("./cc/cc.js")).cc(rest);
else await program.parseAsync();
