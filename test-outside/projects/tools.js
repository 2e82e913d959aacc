// The machine's build tools, with the package's commands on the path as a user has them.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { availableParallelism } from "node:os";
import { delimiter, join } from "node:path";
import { ROOT } from "../../test/support/package.js";

const ENV = {
  ...process.env,
  PATH: join(ROOT, "dist/bin") + delimiter + process.env.PATH,
  MAKEFLAGS: `-j${availableParallelism()}`,
  PACKAGE: ROOT,
  NO_COLOR: "1",
  RUN: `node ${join(ROOT, "dist/node/cli.js")} run`,
};

/** Runs a script that stops at its first failure, and gives its output. */
export async function sh(script, cwd, env = {}) {
  const child = spawn("bash", ["-ec", script], {
    cwd,
    env: { ...ENV, ...env },
    stdio: ["ignore", "pipe", "pipe"],
  });
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) child[name].on("data", (text) => (output[name] += text));
  const [status] = await once(child, "close");
  if (status !== 0)
    throw new Error(`${script}\n${output.stdout.slice(-2000)}\n${output.stderr.slice(-4000)}`);
  return output.stdout;
}

/** For `skipIf`. It says what is missing, and under CI it throws. */
export function lacks(...programs) {
  const missing = programs.filter((name) => spawnSync("sh", ["-c", 'command -v "$0"', name]).status !== 0);
  if (missing.length === 0) return false;
  const problem = `these tests need ${missing.join(" and ")}`;
  if (process.env.CI) throw new Error(problem);
  console.warn(`SKIPPED: ${problem}`);
  return true;
}
