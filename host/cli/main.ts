#!/usr/bin/env node
import { BUILD_TOOLS, runBuildTool } from "./build-tools.js";

// A build runs the compiler hundreds of times, so that loads nothing which only the other commands need.
const [command, ...rest] = process.argv.slice(2);
if (BUILD_TOOLS.has(command)) await runBuildTool(command, rest);
// The parser of options takes as long to load as a small program does.
else if (command === "run" && /^[^-]/.test(rest[0] ?? ""))
  await (await import("./run.js")).runAndExit(rest[0], rest.slice(1), {});
else await import("./commands.js");
