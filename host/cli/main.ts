#!/usr/bin/env node
import { BUILD_TOOLS, runBuildTool } from "./build-tools.js";

// A build runs the compiler hundreds of times, so each command imports only the code that it needs.
const [command, ...rest] = process.argv.slice(2);
if (BUILD_TOOLS.has(command)) await runBuildTool(command, rest);
// The option parser takes as long to load as a small program does, so `run` without options skips it.
else if (command === "run" && /^[^-]/.test(rest[0] ?? ""))
  await (await import("./run.js")).runAndExit(rest[0], rest.slice(1), {});
else await import("./commands.js");
