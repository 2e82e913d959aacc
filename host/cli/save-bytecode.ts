// A step of the build, which saves the bytecode that runner.ts loads.

import { writeFileSync } from "node:fs";
import { setFlagsFromString } from "node:v8";
import { BYTECODE, compileRunner } from "./runner.js";

// V8 would otherwise leave each function until its first call. It marks bytecode with the flags that hold as it is saved.
setFlagsFromString("--no-lazy");
const script = compileRunner();
setFlagsFromString("--lazy");
writeFileSync(BYTECODE, script.createCachedData());
