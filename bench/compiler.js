// The processor time of one call of `cc`, with what it starts: node bench/compiler.js [OTHER_CLI] [NATIVE_CLANG]
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { CLI } from "./fixtures.js";
import { median } from "./timing.js";

const ROUNDS = Number(process.env.ROUNDS ?? 9);
const [other, native] = process.argv.slice(2);
const SIDES = [
  ["This build", CLI, ""],
  ...(other ? [["The other build", resolve(other), ""]] : []),
  ...(native ? [["With `WASM_RTLD_CLANG`", CLI, native]] : []),
];
const SOURCES = {
  "hello.c": '#include <stdio.h>\nint main(void) { printf("%d\\n", 42); }',
  "map.cpp": '#include <map>\n#include <string>\nint f(std::map<std::string, int> &m) { return m["a"]++; }',
};
const WORK = ["-c hello.c", "hello.c", "-shared -Wl,-soname,libh.so hello.c", "-c map.cpp"];

function seconds(cli, WASM_RTLD_CLANG, work, cwd) {
  const args = ["-ec", '"$@"; times', "sh", process.execPath, cli, "cc", ...work.split(" ")];
  const output = execFileSync("bash", args, {
    cwd,
    encoding: "utf8",
    env: { ...process.env, LC_ALL: "C", WASM_RTLD_CLANG },
  });
  return [...output.matchAll(/(\d+)m([\d.]+)s/g)].reduce((sum, [, m, s]) => sum + 60 * m + Number(s), 0);
}

const directory = mkdtempSync(join(tmpdir(), "wasm-rtld-"));
try {
  for (const [name, text] of Object.entries(SOURCES)) writeFileSync(join(directory, name), text);
  console.log(
    `| \`cc\` | ${SIDES.map(([name]) => name).join(" | ")} |\n|${" --- |".repeat(SIDES.length + 1)}`,
  );
  for (const work of WORK) {
    // The sides take turns, so that drift treats them alike.
    const rounds = Array.from({ length: ROUNDS }, () =>
      SIDES.map(([, cli, clang]) => seconds(cli, clang, work, directory)),
    );
    const cells = SIDES.map((_, side) => `${median(rounds.map((round) => round[side])).toFixed(2)} s`);
    console.log(`| \`${work}\` | ${cells.join(" | ")} |`);
  }
} finally {
  rmSync(directory, { recursive: true });
}
