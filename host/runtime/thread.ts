import { SIGKILL } from "../../abi/constants.js";
import type { ObjectFile } from "../api/options.js";
import type { Settings } from "../api/settings.js";
import { Core } from "../core/core.js";
import { FatalError, messageOf } from "../errors.js";
import { HostImports } from "../ffi/host-imports.js";
import { WASM_TYPES } from "../ffi/signature.js";
import { Files } from "../files/files.js";
import type { Platform, TableLender } from "../platform/platform.js";
import { System } from "../providers/wasi.js";
import { finish } from "../support/steps.js";
import type { Peers } from "../workers/peers.js";
import { parametersOf } from "./assemble.js";
import { Calls } from "./calls.js";
import { coreImports } from "./core-imports.js";
import { Glue } from "./glue.js";
import type { Instance, WasmFunction } from "./instance.js";
import { Modules } from "./modules.js";
import { execute, type Script, takeScript } from "./script.js";
import type { Services } from "./services.js";
import { Space } from "./space.js";
import { perform } from "./task.js";
import { Tracer } from "./tracer.js";

/** What the threads of a process have in common. */
export interface Process {
  settings: Settings;
  coreModule: WebAssembly.Module;
  /** In a threaded process, the core as later threads instantiate it. */
  workerModule?: WebAssembly.Module;
  coreMemory: WebAssembly.Memory;
  memory: WebAssembly.Memory;
  files: Record<string, ObjectFile>;
}

/** One thread of a process: the engine's objects that the core cannot hold itself. */
export class Thread {
  readonly settings: Settings;
  readonly space: Space;
  readonly table: WebAssembly.Table;
  readonly lender: TableLender | undefined;
  readonly instances = new Map<number, Instance>();
  readonly calls: Calls = new Calls(this);
  readonly glue = new Glue();
  readonly modules = new Modules();
  readonly core: Core;
  readonly files: Files;
  readonly tracer: Tracer;
  readonly system: System;
  readonly hostImports: HostImports;
  /** The other threads, in a threaded process. */
  peers: Peers | null = null;
  /** What every call throws once the process is dead. */
  fatal: Error | null = null;
  /** What `dlerror` will give. */
  error: string | null = null;
  /** The latest failure of a call that a guest made itself. */
  guestError: string | null = null;
  /** The high half of a result, in Emscripten's calling convention. */
  tempRet = 0;
  /** How many scripts are part-way through. The core takes them for done, so none may be overtaken. */
  unfinishedScripts = 0;
  #behind = false;
  readonly #tags = new Map<string, object>();

  constructor(
    readonly id: number,
    readonly platform: Platform,
    readonly process: Process,
    readonly services: Services,
  ) {
    this.settings = process.settings;
    this.space = new Space(process.memory);
    const maximum = Math.max(this.settings.limits.table, 1);
    this.table = new WebAssembly.Table({ element: "anyfunc", initial: 1, maximum });
    this.lender = platform.lendTables?.(this.table, maximum);
    const crashed = (cause: unknown) =>
      this.fatal ?? this.#die(SIGKILL, `the linker failed: ${messageOf(cause)}`, { cause });
    this.core = new Core(process.coreModule, process.coreMemory, coreImports(this), crashed);
    this.files = new Files(platform, this.settings, this.core, process.files);
    this.tracer = new Tracer(services);
    this.system = new System(this);
    this.hostImports = new HostImports(this);
  }

  instance(id: number): Instance {
    return this.instances.get(id) as Instance;
  }

  retire(id: number, drop: boolean): void {
    const instance = this.instances.get(id);
    if (instance) instance.live = false;
    if (!drop) return;
    this.instances.delete(id);
    this.lender?.takeBack(id);
  }

  /** The function that a guest's pointer leads to. Like `call_indirect`, it traps if there is none. */
  functionAt(slot: number): WasmFunction {
    const target = slot >>> 0 < this.table.length ? this.table.get(slot) : null;
    if (!target) throw new WebAssembly.RuntimeError(`call through the bad function pointer ${slot}`);
    return target;
  }

  /** Objects that use one name for a tag get one tag. */
  tag(name: string, type: string): object {
    const key = `${type} ${name}`;
    const parameters = [...parametersOf(type)].map((letter) => WASM_TYPES[letter] as WebAssembly.ValueType);
    const tag = this.#tags.get(key) ?? new WebAssembly.Tag({ parameters });
    if (name) this.#tags.set(key, tag);
    return tag;
  }

  /** Memory from the linker's own allocator, which needs no libc and is safe on any thread. */
  allocate(size: number): number {
    return this.core.enter((core) => this.core.check(core.allocate(size)));
  }

  release(address: number): boolean {
    return this.core.enter((core) => core.release(address)) !== 0;
  }

  setFile(path: unknown, file: ObjectFile | null): void {
    const location = this.files.set(path, file);
    this.peers?.team?.broadcast("setFile", location, file);
  }

  announce(): void {
    if (this.peers) this.peers.announce();
    else this.#behind = true;
  }

  /** Throws if the process is dead. */
  check(): void {
    this.peers?.isBehind();
    if (this.fatal) throw this.fatal;
  }

  /** Comes before guest code is entered or returned to. */
  refresh(): void {
    const behind = this.peers ? this.peers.isBehind() : this.#behind;
    if (this.fatal) throw this.fatal;
    if (behind && this.core.depth === 0 && this.unfinishedScripts === 0) this.catchUp();
  }

  /** Brings this thread's table and instances into line with the link maps. */
  catchUp(): void {
    this.peers?.setBusy(1);
    try {
      const script = this.core.enter((core) => {
        this.core.check(core.pendingScript(this.id));
        this.#behind = false;
        this.peers?.caughtUp();
        return takeScript(this);
      });
      this.#carryOut(script);
    } finally {
      this.peers?.setBusy(-1);
    }
  }

  /** The core takes the script for done, so a thread that cannot do it cannot go on. */
  #carryOut(script: Script): void {
    try {
      finish(execute(this, script, { canWait: false }));
    } catch (error) {
      throw this.kill(`thread ${this.id} cannot follow the others: ${messageOf(error)}`);
    }
  }

  runExitHandlers(): void {
    finish(perform(this, (core) => core.beginExit(this.id), { canWait: false }));
  }

  /** Ends the process after a fatal runtime error, and gives the error to throw. */
  kill(reason: string): Error {
    return (
      this.fatal ??
      this.#die(
        this.core.enter((core) => core.fatalSignal()),
        reason,
      )
    );
  }

  #die(signal: number, reason: string, options?: ErrorOptions): Error {
    const error = new FatalError(signal, `killed by signal ${signal}: ${reason}`, options);
    this.end(error);
    this.peers?.endProcess(error);
    return error;
  }

  /** From now on, every call on this thread throws `error`. */
  end(error: Error): void {
    this.fatal ??= error;
    this.calls.obstacles++;
  }
}
