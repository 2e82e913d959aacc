// Gives each build tool the name under which `configure --host=wasm32-wasip1` and CMake look for it.

import { mkdirSync, writeFileSync } from "node:fs";

/** Autoconf takes the machine's own `gcc` before a cross compiler called `cc`. */
const COMMANDS = {
  cc: "cc",
  gcc: "cc",
  "c++": "c++",
  "g++": "c++",
  ar: "ar",
  ranlib: "ranlib",
  nm: "nm",
  strip: "strip",
};

export function writeLaunchers() {
  mkdirSync("dist/bin", { recursive: true });
  for (const [name, command] of Object.entries(COMMANDS)) {
    const path = `dist/bin/wasm32-wasip1-${name}`;
    const script = `process.argv.splice(2, 0, "${command}");\nimport("../node/cli.js");`;
    writeFileSync(path, `#!/usr/bin/env node\n${script}\n`, { mode: 0o755 });
    writeFileSync(`${path}.cmd`, `@node "%~dp0..\\node\\cli.js" ${command} %*\r\n`);
  }
}
