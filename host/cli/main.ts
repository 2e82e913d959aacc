#!/usr/bin/env node
// A build runs the compiler hundreds of times, so that loads nothing which only the other commands need.
const [command, ...rest] = process.argv.slice(2);
if (command === "cc") process.exitCode = await (await import("../toolchain/cc/cc.js")).cc(rest);
else await import("./commands.js");
