// Runs the package's LLVM as if it were a native program: on the real disk, in the current directory.
import { readFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { setFlagsFromString } from "node:v8";
import { PAGE_SIZE } from "../../../abi/protocol.js";
import { treeOf } from "../../fs/build.js";
import { openDirectory } from "../../fs/disk.js";
import { inputOf } from "../../runtime/services.js";
import { ExitError, messageOf } from "../../support/errors.js";
import { FUNCTION_NAMES } from "../../wasi/abi.js";
import type { Arguments } from "../../wasi/call.js";
import type { WasiConfig } from "../../wasi/config.js";
import { backendOf } from "../../wasi/fs/backend.js";
import { bytesAt, storeU32 } from "../../wasi/guest-memory.js";
import { createWasi, type WasiFunction } from "../../wasi/wasi.js";
import { clangPath } from "../files.js";
import type { Outcome } from "../outcome.js";
import { StandardOutput } from "./standard-output.js";

/**
 * Compiling a small file runs a twentieth of LLVM's code, and most of that only once. By default V8 validates
 * the whole module and optimises hundreds of functions too late to be of use, which costs four times as much
 * as the compile itself.
 */
const V8_FLAGS = ["--wasm-lazy-validation", "--wasm-tiering-budget=400000000"];

/** Sets V8 flags for the whole process, so only the command-line tool may call this. */
export function compileLlvm(path: string): WebAssembly.Module {
  if (!process.versions.bun && !process.versions.deno) for (const flag of V8_FLAGS) setFlagsFromString(flag);
  return new WebAssembly.Module(readFileSync(path));
}

/** `command` starts with the tool's name. */
export function runPackaged(llvm: WebAssembly.Module, command: string[], stdin: Uint8Array): Outcome {
  let memory: WebAssembly.Memory;
  const stdout = new StandardOutput(() => memory);
  const stderr: Uint8Array[] = [];
  // WASI needs the instance's memory, so the imports find their functions later.
  const functions: Record<string, WasiFunction | undefined> = {};
  const imports = Object.fromEntries(
    FUNCTION_NAMES.map((name) => [name, (...args: Arguments) => functions[name]?.(...args)]),
  );
  const fd_write = (fd: number, vectors: number, count: number, result: number) =>
    fd === 1 ? stdout.write(vectors, count, result) : functions.fd_write?.(fd, vectors, count, result);
  let close = () => {};
  let ok = true;
  try {
    const { exports } = new WebAssembly.Instance(llvm, {
      wasi_snapshot_preview1: { ...imports, fd_write },
    });
    memory = exports.memory as WebAssembly.Memory;
    // LLVM is trusted as a native compiler is, so it gets the whole disk.
    const tree = treeOf([{ names: [], volume: openDirectory("/", false) }]);
    const backend = backendOf(tree, memory, { limit: Infinity });
    close = backend.own.close;
    const write: WasiConfig["write"] = (_, bytes) => void stderr.push(bytes);
    const wasi = createWasi({ ...processOf(command), ...inputOf(stdin), write, backend }, memory);
    for (const name of FUNCTION_NAMES) functions[name] = wasi(name);
    enterDirectory(memory, clangPath(process.cwd()));
    (exports._start as () => void)();
  } catch (error) {
    ok = error instanceof ExitError && error.status === 0;
    if (!(error instanceof ExitError))
      stderr.push(Buffer.from(`${command[0]} crashed: ${messageOf(error)}\n`));
  } finally {
    close();
  }
  return { ok, stdout: stdout.bytes, stderr: Buffer.concat(stderr).toString() };
}

function processOf(command: string[]): Omit<WasiConfig, "read" | "unread" | "write"> {
  const epoch = process.env.SOURCE_DATE_EPOCH;
  return {
    args: ["llvm", ...command],
    env: [`TMPDIR=${clangPath(tmpdir())}`, ...(epoch ? [`SOURCE_DATE_EPOCH=${epoch}`] : [])],
    isPiped: true,
    sleep() {},
  };
}

/**
 * WASI has no current directory: libc keeps one in a variable, which starts as "/", and only Clang has an
 * option to change it. So this overwrites the variable. libc is linked last, so the variable is the last word
 * in memory that points at the string "/".
 */
function enterDirectory(memory: WebAssembly.Memory, directory: string): void {
  const bytes = new Uint8Array(memory.buffer);
  const words = new Uint32Array(memory.buffer);
  const variable = words.findLastIndex((word) => bytes[word] === "/".charCodeAt(0) && bytes[word + 1] === 0);
  const text = Buffer.from(`${directory}\0`);
  const address = memory.grow(Math.ceil(text.length / PAGE_SIZE)) * PAGE_SIZE;
  bytesAt(memory, address, text.length).set(text);
  storeU32(memory, variable * 4, address);
}
