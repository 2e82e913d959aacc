import type { Settings } from "../api/settings.js";
import type { Core } from "../core/core.js";
import { Edit } from "../core/protocol.js";
import { listOf } from "../core/shapes.js";
import type { Candidate } from "../files/candidate.js";
import { equal } from "../support/bytes.js";
import { DlError, messageOf } from "../support/errors.js";
import { baseName } from "../support/file-names.js";
import { attempt, type Maybe, then } from "../support/steps.js";
import { type Compiled, CompiledCache } from "./compiled.js";
import { edited } from "./edited.js";
import { canSuspend } from "./jspi.js";
import { applyRewrites, type Demand, keyOfRewrites, loadRewrites } from "./rewrites.js";

export type { Compiled };

type Bytes = Uint8Array<ArrayBuffer>;

/** What it takes to instantiate an object. */
export interface Loadable {
  file: Uint8Array;
  /** If a provider has edited `file`, the file as it was found. */
  original?: Uint8Array;
  module: WebAssembly.Module;
  /**
   * Whether the caller compiled the module. If so it was not rewritten, and has the file's own imports and
   * exports.
   */
  precompiled: boolean;
}

/** Gives the module that was compiled ahead of time from these bytes, or throws. */
export type Ahead = (bytes: Bytes) => WebAssembly.Module;

/** A file with the core's edits made. */
export interface Rewritten {
  bytes: Bytes;
  /** The same, but for its name, as the engine is compiling it already. */
  streamed?: Candidate["streamed"];
}

interface Parts {
  settings: Settings;
  /** Passes a new module to the process's other threads, so that none of them compiles it. */
  share(compiled: Compiled): void;
}

const [PROCESS_ENTRIES, PROCESS_BYTES] = [256, 64 << 20];
/** Smaller than a process's bounds, because these modules outlive the linkers that compiled them. */
const [REALM_ENTRIES, REALM_BYTES] = [128, 32 << 20];
/** Below this size, handing a compile to another thread takes longer than doing it. */
export const WORTH_A_THREAD = 512 << 10;

/** The modules that all linkers of this realm share. */
const realm = new CompiledCache(REALM_ENTRIES, REALM_BYTES);

/** Rewrites and compiles objects, and remembers the latest so that none is compiled twice. */
export class Modules {
  /** The file that the core is reading. */
  file: Uint8Array = new Uint8Array();
  /** This process's modules, by path. */
  readonly cache = new CompiledCache(PROCESS_ENTRIES, PROCESS_BYTES);
  /** What each module was compiled from. A loaded object's entry lasts even if the cache drops its module. */
  readonly sources = new WeakMap<WebAssembly.Module, Compiled>();
  readonly #demand: Demand;
  /** Compiles that are under way, which an overlapping load of the same file waits for. */
  readonly #pending = new Map<string, { bytes: Bytes; module: Promise<WebAssembly.Module> }>();

  constructor(private readonly parts: Parts) {
    const { settings } = parts;
    this.#demand = { settings, exposedStack: settings.threads };
  }

  get addsChecks(): boolean {
    return this.#demand.exposedStack;
  }

  /** Imports the code that `exposeStack` needs. */
  prepareChecks(): Maybe<unknown> {
    return loadRewrites({ ...this.#demand, exposedStack: true });
  }

  /** Gives stack checks to the objects that are loaded from now on. Their code must have been imported. */
  exposeStack(): void {
    this.#demand.exposedStack = true;
  }

  /** Gives a twin, which has its stack checks already, the process's other rewrites. */
  rewriteTwin(bytes: Bytes, file: Uint8Array): ReturnType<typeof applyRewrites> {
    return applyRewrites({ ...this.#demand, exposedStack: false }, bytes, file);
  }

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

  /** Compiles the file of an object that the core has already, such as one that another thread has loaded. */
  compileLoaded(
    core: Core,
    id: number,
    path: string,
    file: Uint8Array,
    canWait: boolean,
  ): Maybe<WebAssembly.Module> {
    const rewritten = this.holding(file, () => core.enter(() => this.rewrite(core, 0, id)));
    return this.compile(path, file, rewritten, canWait);
  }

  /** The file that was passed to `holding`, with the core's edits made. */
  rewrite(core: Core, task: number, object: number, found?: Candidate): Rewritten {
    if (core.exports.isStackExposed(task)) this.exposeStack();
    // A provider may have changed the file since it was recovered.
    const prepared = found?.streamed && found.prepared?.original === this.file ? found.prepared : null;
    // A prepared file is the same for every engine, so it has the exports that only JSPI needs.
    const list = core.exports.edits(task, object, this.#demand.exposedStack, canSuspend || prepared !== null);
    const edits = core.read(listOf(Edit), list);
    const fits = prepared?.isMadeBy(edits.filter(({ isLabel }) => !isLabel));
    return { bytes: edited(this.file, edits), streamed: fits ? found?.streamed : undefined };
  }

  /** Makes the host's rewrites, and compiles. */
  compile(
    path: string,
    file: Uint8Array,
    source: Rewritten,
    canWait: boolean,
    ahead?: Ahead,
  ): Maybe<WebAssembly.Module> {
    const { bytes } = source;
    const own = this.cache.find(path, bytes);
    if (own) return this.add(own);
    // The key only picks a candidate, whose bytes are then compared. So a first load pays for no hash.
    const key = `${keyOfRewrites(this.#demand)} ${bytes.length} ${baseName(path)}`;
    const rewritten = () => this.#compileNew(path, file, source, canWait, ahead);
    const ready = canWait ? loadRewrites(this.#demand) : null;
    return then(
      then(ready, () => realm.find(key, bytes) ?? rewritten()),
      (found) => {
        if (bytes.length <= REALM_BYTES) realm.add(key, found);
        const compiled = { ...found, path };
        this.parts.share(compiled);
        return this.add(compiled);
      },
    );
  }

  #compileNew(
    path: string,
    file: Uint8Array,
    { bytes, streamed }: Rewritten,
    canWait: boolean,
    ahead?: Ahead,
  ): Maybe<Compiled> {
    return attempt(
      () => {
        const { bytes: final, offsets } = applyRewrites(this.#demand, bytes, file);
        const compile = () => {
          if (ahead) return ahead(final);
          return canWait && bytes.length >= WORTH_A_THREAD
            ? this.#compileOnce(path, final)
            : new WebAssembly.Module(final);
        };
        const compiling = then(canWait && final === bytes ? streamed : null, (module) => module ?? compile());
        return then(compiling, (module) => ({ path, bytes, module, offsets }));
      },
      (error) => {
        throw error instanceof DlError ? error : refusal(error);
      },
    );
  }

  #compileOnce(path: string, bytes: Bytes): Promise<WebAssembly.Module> {
    const pending = this.#pending.get(path);
    if (pending && equal(pending.bytes, bytes)) return pending.module;
    const module = WebAssembly.compile(bytes).finally(() => this.#pending.delete(path));
    this.#pending.set(path, { bytes, module });
    return module;
  }

  add(compiled: Compiled): WebAssembly.Module {
    this.cache.add(compiled.path, compiled);
    this.sources.set(compiled.module, compiled);
    return compiled.module;
  }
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
