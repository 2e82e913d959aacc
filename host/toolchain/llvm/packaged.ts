// Runs the package's LLVM as if it were a native program: on the real disk, in the current directory.
import { readFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { setFlagsFromString } from "node:v8";
import { PAGE_SIZE } from "../../../abi/protocol.js";
import { messageOf } from "../../support/errors.js";
import * as wasi from "../../wasi/abi.js";
import { bytesAt, storeU32, storeU64 } from "../../wasi/guest-memory.js";
import { clangPath } from "../files.js";
import type { Outcome } from "../outcome.js";
import { DiskCalls, type Streams } from "./disk-calls.js";

/**
 * Compiling a small file runs a twentieth of LLVM's code, and most of that only once. By default V8 validates
 * the whole module and optimises hundreds of functions too late to be of use, which costs four times as much
 * as the compile itself.
 */
const V8_FLAGS = ["--wasm-lazy-validation", "--wasm-tiering-budget=400000000"];

const ERRNOS: Partial<Record<string, number>> = {
  ...wasi.SYSTEM_ERRNOS,
  EEXIST: wasi.ERRNO_EXIST,
  ELOOP: 32,
  EMFILE: wasi.ERRNO_MFILE,
  ENAMETOOLONG: wasi.ERRNO_NAMETOOLONG,
  ENOENT: wasi.ERRNO_NOENT,
  ENOTDIR: wasi.ERRNO_NOTDIR,
  ENOTEMPTY: wasi.ERRNO_NOTEMPTY,
  EROFS: 69,
  ESPIPE: wasi.ERRNO_SPIPE,
  EXDEV: 75,
};

type Call = (...args: never[]) => void;

class Exit {
  constructor(readonly status: number) {}
}

/** Sets V8 flags for the whole process, so only the command-line tool may call this. */
export function compileLlvm(path: string): WebAssembly.Module {
  if (!process.versions.bun && !process.versions.deno) for (const flag of V8_FLAGS) setFlagsFromString(flag);
  return new WebAssembly.Module(readFileSync(path));
}

/** `command` starts with the tool's name. */
export function runPackaged(llvm: WebAssembly.Module, command: string[], stdin: Uint8Array): Outcome {
  const streams: Streams = { stdin, stdout: [], stderr: [] };
  let memory: WebAssembly.Memory;
  const disk = new DiskCalls(() => memory, streams);
  const others = processCalls(() => memory, ["llvm", ...command]);
  const calls = wasi.FUNCTION_NAMES.map((name) => [
    name,
    withErrno(others[name] ?? (disk as unknown as Record<string, Call>)[name]?.bind(disk)),
  ]);
  let ok = true;
  try {
    const { exports } = new WebAssembly.Instance(llvm, { wasi_snapshot_preview1: Object.fromEntries(calls) });
    memory = exports.memory as WebAssembly.Memory;
    enterDirectory(memory, clangPath(process.cwd()));
    (exports._start as Call)();
  } catch (error) {
    ok = error instanceof Exit && error.status === 0;
    if (!(error instanceof Exit))
      streams.stderr.push(Buffer.from(`${command[0]} crashed: ${messageOf(error)}\n`));
  } finally {
    disk.release();
  }
  return { ok, stdout: Buffer.concat(streams.stdout), stderr: Buffer.concat(streams.stderr).toString() };
}

function withErrno(call: Call | undefined): (...args: (number | bigint)[]) => number {
  if (!call) return () => wasi.ERRNO_NOSYS;
  return (...args) => {
    try {
      // Addresses arrive signed, and a large link uses more than 2 GB.
      call(...(args.map((arg) => (typeof arg === "number" ? arg >>> 0 : arg)) as never[]));
      return wasi.ERRNO_SUCCESS;
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      if (code === undefined) throw error;
      return ERRNOS[code] ?? wasi.ERRNO_IO;
    }
  };
}

function processCalls(memory: () => WebAssembly.Memory, args: string[]): Partial<Record<string, Call>> {
  const list = (name: string, texts: string[]) => {
    const items = texts.map((text) => Buffer.from(`${text}\0`));
    return {
      [`${name}_sizes_get`](count: number, size: number) {
        storeU32(memory(), count, items.length);
        storeU32(memory(), size, Buffer.concat(items).length);
      },
      [`${name}_get`](pointers: number, start: number) {
        let address = start;
        for (const [index, item] of items.entries()) {
          storeU32(memory(), pointers + 4 * index, address);
          bytesAt(memory(), address, item.length).set(item);
          address += item.length;
        }
      },
    };
  };
  const epoch = process.env.SOURCE_DATE_EPOCH;
  return {
    ...list("args", args),
    ...list("environ", [`TMPDIR=${clangPath(tmpdir())}`, ...(epoch ? [`SOURCE_DATE_EPOCH=${epoch}`] : [])]),
    clock_time_get(clock: number, _precision: bigint, result: number) {
      const real = clock === wasi.CLOCKID_REALTIME;
      storeU64(memory(), result, real ? BigInt(Date.now()) * 1_000_000n : process.hrtime.bigint());
    },
    // `Math.random` will do, since LLVM only names temporary files with this, and `node:crypto` is slow to
    // load.
    random_get(address: number, size: number) {
      bytesAt(memory(), address, size).set(Array.from({ length: size }, () => Math.random() * 256));
    },
    proc_exit(status: number) {
      throw new Exit(status);
    },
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
