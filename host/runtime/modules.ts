import type { Core } from "../core/core.js";
import { Edit } from "../core/protocol.js";
import { listOf } from "../core/shapes.js";
import { DlError, messageOf } from "../support/errors.js";
import { replace } from "../support/replace.js";
import { attempt, type Maybe, then } from "../support/steps.js";

type Bytes = Uint8Array<ArrayBuffer>;

export interface Compiled {
  path: string;
  /** The file with the core's edits made. */
  bytes: Bytes;
  module: WebAssembly.Module;
}

/** What it takes to instantiate an object. */
export interface Loadable {
  file: Uint8Array;
  module: WebAssembly.Module;
  /**
   * Whether the caller compiled the module. If so it was not rewritten, and has the file's own imports and
   * exports.
   */
  precompiled: boolean;
}

const MOST_ENTRIES = 256;
const MOST_BYTES = 64 << 20;
/** Below this size, handing a compile to another thread takes longer than doing it. */
const WORTH_A_THREAD = 512 << 10;

/** Rewrites and compiles objects, and remembers the latest so that none is compiled twice. */
export class Modules {
  /** The file that the core is reading. */
  file: Uint8Array = new Uint8Array();
  onCompile: ((compiled: Compiled) => void) | null = null;
  /** Adds the stack checks to a module that the core has marked as needing them. */
  guard: ((bytes: Bytes) => Bytes) | null = null;
  /** The least recently used comes first. */
  readonly cache = new Map<string, Compiled>();
  #size = 0;
  /** Compiles that are under way, which an overlapping load of the same file waits for. */
  readonly #pending = new Map<string, { bytes: Bytes; module: Promise<WebAssembly.Module> }>();

  /** Lets the core read a file while `work` lasts. */
  holding<T>(file: Uint8Array, work: () => T): T {
    const outer = this.file;
    this.file = file;
    try {
      return work();
    } finally {
      this.file = outer;
    }
  }

  /** The file that was passed to `holding`, with the core's edits made. */
  rewrite(core: Core, task: number, object: number): Bytes {
    return replace(this.file, core.read(listOf(Edit), core.exports.edits(task, object)));
  }

  /** `size` decides whether the work goes to another thread. */
  compile(path: string, bytes: Bytes, canWait: boolean, size = bytes.length): Maybe<WebAssembly.Module> {
    const known = this.cache.get(path);
    if (known && equal(known.bytes, bytes)) return this.add(known);
    const inParallel = canWait && size >= WORTH_A_THREAD;
    const module = attempt(
      () => {
        const final = this.guard?.(bytes) ?? bytes;
        return inParallel ? this.#compileOnce(path, final) : new WebAssembly.Module(final);
      },
      (error) => {
        throw error instanceof DlError ? error : refusal(error);
      },
    );
    return then(module, (result) => {
      const compiled = { path, bytes, module: result };
      this.onCompile?.(compiled);
      return this.add(compiled);
    });
  }

  #compileOnce(path: string, bytes: Bytes): Promise<WebAssembly.Module> {
    const pending = this.#pending.get(path);
    if (pending && equal(pending.bytes, bytes)) return pending.module;
    const module = WebAssembly.compile(bytes).finally(() => this.#pending.delete(path));
    this.#pending.set(path, { bytes, module });
    return module;
  }

  add(compiled: Compiled): WebAssembly.Module {
    this.#evict(compiled.path);
    this.cache.set(compiled.path, compiled);
    this.#size += compiled.bytes.length;
    for (const path of this.cache.keys()) {
      if (path === compiled.path || (this.cache.size <= MOST_ENTRIES && this.#size <= MOST_BYTES)) break;
      this.#evict(path);
    }
    return compiled.module;
  }

  #evict(path: string): void {
    this.#size -= this.cache.get(path)?.bytes.length ?? 0;
    this.cache.delete(path);
  }
}

function equal(left: Bytes, right: Bytes): boolean {
  if (left.length !== right.length) return false;
  const [a, b] = [left, right].map((bytes) => new Int32Array(bytes.buffer, 0, bytes.length >> 2));
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false;
  return left.subarray(a.length * 4).every((byte, i) => byte === right[a.length * 4 + i]);
}

/** Whether the error is Chromium's refusal of a large synchronous compile or instantiation. */
export function isTooLargeToBlock(error: unknown): boolean {
  return error instanceof RangeError && error.message.includes("main thread");
}

export const TOO_LARGE_TO_BLOCK =
  "the browser will not load so large an object synchronously: await dlopen() on it first";

export function refusal(cause: unknown): DlError {
  const reason = messageOf(cause).replace(/^WebAssembly\.\w+\(\): /, "");
  if (isTooLargeToBlock(cause)) return new DlError("WOULD_BLOCK", TOO_LARGE_TO_BLOCK);
  if (/embedder|Content.Security|CSP/i.test(reason)) {
    const fix = "allow 'wasm-unsafe-eval', or give `core`, and { bytes, module } in the `files` option";
    return new DlError("UNSUPPORTED", `compiling is forbidden here: ${fix}`);
  }
  if (reason.includes("--experimental"))
    return new DlError("UNSUPPORTED", `it needs a newer engine: ${reason}`);
  return new DlError(
    cause instanceof RangeError ? "LIMIT" : "BAD_OBJECT",
    `the engine rejects it: ${reason}`,
  );
}
