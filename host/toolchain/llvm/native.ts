// A Clang that is installed on the machine, which `WASM_RTLD_CLANG` names.
import { spawnSync } from "node:child_process";
import { DlError } from "../../support/errors.js";
import { reasonOf } from "../files.js";
import type { Outcome } from "../outcome.js";

/** The headers of libc++ support no older version of Clang. */
const OLDEST_CLANG = 20;
const NEWEST_CLANG = 22;

/** `cc` turns these variables into options itself, but for SDKROOT, which names the machine's own headers. */
const HOST_PATHS = /^(CPATH|(C|CPLUS|OBJC)_INCLUDE_PATH|LIBRARY_PATH|SDKROOT)$/;

export function runNative([program, ...args]: string[], stdin: Uint8Array = new Uint8Array()): Outcome {
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !HOST_PATHS.test(name)));
  // The variable may name one of our own commands, which would then start itself without end.
  env.WASM_RTLD_CLANG = undefined;
  const { status, signal, stdout, stderr, error } = spawnSync(program, args, {
    input: stdin,
    env,
    maxBuffer: Number.POSITIVE_INFINITY,
  });
  if (status === null && signal === null)
    throw new DlError("NOT_FOUND", `WASM_RTLD_CLANG: cannot run ${program}: ${reasonOf(error)}`);
  return {
    ok: status === 0,
    stdout,
    stderr: `${stderr}${signal ? `${program} ended with ${signal}\n` : ""}`,
  };
}

/** Refuses a program that is not a Clang of a version that works. */
export function checkClang(program: string): void {
  const banner = runNative([program, "--version"]).stdout.toString().split("\n")[0];
  // Apple's Clang has version numbers of its own, and is built without WebAssembly.
  const major = banner.startsWith("Apple") ? 0 : Number(/clang version (\d+)/.exec(banner)?.[1]);
  if (major >= OLDEST_CLANG && major <= NEWEST_CLANG) return;
  throw new DlError(
    "UNSUPPORTED",
    `WASM_RTLD_CLANG must name LLVM's Clang ${OLDEST_CLANG} to ${NEWEST_CLANG}, but ${program} is ` +
      `${banner ? `"${banner}"` : "no compiler"}. Unset it to use the packaged Clang`,
  );
}

/** Whether this LLD is of the package's version. Older ones lack options that linking needs. */
export function isUsableLinker(program: string): boolean {
  const { stdout } = spawnSync(program, ["--version"], { encoding: "utf8" });
  return Number(/LLD (\d+)/.exec(stdout ?? "")?.[1]) === NEWEST_CLANG;
}
