#!/usr/bin/env node
// What `wasm-rtld` starts. It is built as CommonJS, because Node's loader of ES modules and the option parser
// each take as long to start as a small program does to run. So `run` without options uses neither.

import { loadRunner } from "./runner.js";

const [command, program = "-", ...args] = process.argv.slice(2);
if (command === "run" && /^[^-]/.test(program)) loadRunner().runAndExit(program, args, {});
else import("./main.js");
