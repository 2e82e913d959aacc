#!/usr/bin/env node
// What `wasm-rtld` starts. Node's loader of ES modules and the option parser both add noticeably to a short run.
// So this file is built as CommonJS, and `run` without options uses neither.

import { loadRunner } from "./runner.js";

const [command, program = "-", ...args] = process.argv.slice(2);
const isPlainRun = command === "run" && /^[^-]/.test(program);
const work = isPlainRun ? loadRunner().runAndExit(program, args, {}) : import("./main.js");

// Work that can never finish is no success. Node gives this status to an ES module that is left waiting.
const unfinished = () => process.exit(13);
process.once("beforeExit", unfinished);
work.then(() => process.off("beforeExit", unfinished));
