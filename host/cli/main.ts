#!/usr/bin/env node
import { BUILD_TOOLS, runBuildTool } from "./build-tools.js";

// A build runs the compiler hundreds of times, so each command imports only the code that it needs.
const [command, ...rest] = process.argv.slice(2);
if (BUILD_TOOLS.has(command)) await runBuildTool(command, rest);
else await import("./commands.js");
