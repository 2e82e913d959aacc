// A process whose memory, table, stack and program are those of a running application.

import { RTLD_GLOBAL, RTLD_LAZY, RTLD_NODELETE } from "../../../abi/constants.js";
import { HOST_CALLER } from "../../../abi/protocol.js";
import { settingsOf } from "../../api/settings.js";
import { listOf, text } from "../../core/inputs.js";
import type { CoreExports } from "../../core/protocol.js";
import type { Candidate } from "../../files/files.js";
import type { Linker } from "../../linker/interface.js";
import { linkerOf } from "../../linker/linker.js";
import type { Standard } from "../../linker/registry.js";
import { createProcess } from "../../linker/start.js";
import type { Started } from "../../linker/threads.js";
import type { Platform } from "../../platform/platform.js";
import { outlineOf } from "../../providers/emscripten/binary/outline.js";
import { OPTIONAL_IMPORTS } from "../../providers/emscripten/optional-imports.js";
import type { Provider } from "../../providers/provider.js";
import type { Application } from "../../runtime/application.js";
import type { Instance } from "../../runtime/instance.js";
import { servicesOf } from "../../runtime/services.js";
import type { Thread } from "../../runtime/thread.js";
import { disposable } from "../../support/disposal.js";
import { DlError } from "../../support/errors.js";
import { finish } from "../../support/steps.js";
import { STACK_POINTER } from "../seen/edits.js";
import type { Running } from "../seen/running.js";
import type { Source } from "../seen/source.js";
import { mallocOf } from "./allocator.js";
import { ApplicationFiles } from "./files.js";
import { importsFrom, unwindingTest } from "./imports.js";
import { Libc } from "./libc.js";
import { Loading } from "./loading.js";
import { AttachedObjects } from "./objects.js";
import type { AttachOptions } from "./options.js";
import { refuseEmbeddedScripts, refuseTrimmed } from "./refusals.js";
import { Slots } from "./slots.js";

/** Reads an array of Emscripten's `Module`. */
export type Exposed = (name: string) => unknown[] | undefined;

/** The size of the area in which typed calls put their arguments. */
const SCRATCH = 2048;

const PRELOADED = RTLD_LAZY | RTLD_GLOBAL | RTLD_NODELETE;

const REFUSED_METHODS = {
  run: "an attached application runs itself: call it through `app`",
  spawnThread: "an attached application's memory cannot be shared",
  dump: "an image cannot hold the state of an attached application's JavaScript",
} satisfies Partial<Record<keyof Linker, string>>;

export class Attachment implements Application {
  readonly memory: WebAssembly.Memory;
  readonly table: WebAssembly.Table;
  readonly stackPointer: WebAssembly.Global;
  readonly malloc: (size: number) => number;
  readonly isUnwinding: (thrown: unknown) => boolean;
  readonly #slots: Slots;
  readonly #objects: AttachedObjects;
  #started!: Started;
  #files!: ApplicationFiles;
  #libc!: Libc;
  #loading!: Loading;
  #exposed: Exposed = () => undefined;
  /** The main module, once the link map has been made, or why that failed. */
  #program: Instance | DlError | undefined;

  private constructor(
    private readonly running: Running,
    private readonly options: AttachOptions,
    platform: Platform,
  ) {
    const { exports, imports } = running;
    const usual = exports.__indirect_function_table;
    const pointer = exports[STACK_POINTER] ?? imports.env?.[STACK_POINTER];
    this.memory = running.memory as WebAssembly.Memory;
    this.table = (usual ?? [...running.shared("table", WebAssembly.Table).values()][0]) as WebAssembly.Table;
    this.stackPointer =
      pointer instanceof WebAssembly.Global
        ? pointer
        : new WebAssembly.Global({ value: "i32", mutable: true }, 0);
    this.malloc = mallocOf(running);
    this.isUnwinding = unwindingTest(running);
    this.#slots = new Slots(running, this.table, () => this.#exposed("wasmTableMirror"));
    this.#objects = new AttachedObjects(running, platform, () => this.#thread);
  }

  /** Runs none of the application's code, which may not be ready for that. */
  static async create(platform: Platform, standard: Standard, running: Running, options: AttachOptions) {
    const refusal = running.source
      ? running.source.refusal
      : "its module was compiled before attach was called, so its symbols cannot be read: name its file in the `program` option";
    if (refusal) throw new DlError("UNSUPPORTED", refusal);
    const application = new Attachment(running, options, platform);
    const settings = settingsOf(options, platform);
    if (running.hasLoader) settings.guestFiles = [];
    // Emscripten's loader looks beside the application too.
    const location = running.source?.location ?? settings.program;
    if (location) settings.libraryPath.push(platform.directoryOf(platform.locate("", location)));
    const services = { ...servicesOf(options, platform), imports: importsFrom(running, options) };
    const providers = [...standard.providers, (thread: Thread) => application.#provide(thread)];
    const loaders = { standard: () => ({ ...standard, providers }) };
    application.#started = await createProcess(
      platform,
      settings,
      services,
      { ...options, application },
      loaders,
    );
    application.#loading.install();
    return application;
  }

  get #thread(): Thread {
    return this.#started.thread;
  }

  #provide(thread: Thread): Provider {
    const { running, options } = this;
    this.#files = new ApplicationFiles(running, thread);
    this.#libc = new Libc(running, thread, this.#slots, options);
    this.#loading = new Loading(running, thread, this.#slots, this.#files, () => this.#startEarly());
    const { hasLoader } = running;
    return {
      reserved: this.#loading.reserved,
      // Each library that `cc` links with libc calls this. An application that stands for libc.so has started its own.
      fallbacks: { "> __wasi_init_tp": () => {} },
      conventions: { ...(hasLoader && OPTIONAL_IMPORTS), ...this.#libc.conventions },
      guestFiles: hasLoader ? this.#files : undefined,
      adapt: (file) => this.#objects.sameAs(file) ?? this.#adapt(file),
    };
  }

  #adapt(file: Candidate): Candidate {
    const outline = outlineOf(file.bytes);
    // An ordinary module has a memory and a libc of its own, and the core has words for a damaged file.
    if (!outline?.dylink) return file;
    refuseEmbeddedScripts(outline, this.options);
    refuseTrimmed(outline);
    return this.#libc.adapt(file, outline);
  }

  fileNamed(name: string): Candidate | undefined {
    return this.#objects.named(name);
  }

  attach(instance: Instance): void {
    this.#objects.attach(instance);
  }

  willFillSlots(): void {
    // The objects that start the link map are never unloaded, so their slots need no watching.
    if (this.#program) this.#slots.watch();
  }

  mayReuseSlots(first: number, count: number): boolean {
    return this.#slots.forget(first, count);
  }

  /** Ends the start: the link map gets all that the application has loaded, and the caller its linker. */
  async finish(exposed: Exposed): Promise<Linker> {
    const { preload } = this.#thread.settings;
    const { signal, onProgress } = this.options;
    const linker = this.#newLinker();
    this.#exposed = exposed;
    try {
      if (this.#startOrNull() === null) throw this.#program;
      this.#openLibraries();
      for (const each of preload) await linker.dlopen(each, PRELOADED, { signal, onProgress });
      return linker;
    } catch (error) {
      // The application's own loader takes over again.
      linker.dispose();
      throw error;
    }
  }

  /** For an instance that nobody is given a linker over. Unless it has loaded through this one, it keeps its own loader. */
  abandon(): void {
    this.#program ??= new DlError("UNSUPPORTED", "no linker is attached");
  }

  #newLinker(): Linker {
    const linker = linkerOf(this.#started);
    for (const [method, reason] of Object.entries(REFUSED_METHODS))
      Reflect.set(linker, method, () => Promise.reject(new DlError("UNSUPPORTED", `${method}: ${reason}`)));
    const end = linker.dispose;
    const dispose = () => {
      this.#slots.unwatch();
      end();
    };
    return Object.assign(linker, { dispose }, disposable(dispose));
  }

  /** A `dlopen` during the start needs the preloads already. One that fails here is tried again by `finish`, which can wait. */
  #startEarly(): Instance | null {
    const isFirst = this.#program === undefined;
    const program = this.#startOrNull();
    const { files, settings } = this.#thread;
    for (const each of isFirst && program ? settings.preload : [])
      try {
        this.#open(files.admit(each), PRELOADED);
      } catch (error) {
        if (!(error instanceof DlError)) throw error;
      }
    return program;
  }

  /** Makes the link map, at the application's first `dlopen` or at the end of its start. */
  #startOrNull(): Instance | null {
    try {
      this.#program ??= this.#start();
    } catch (error) {
      if (!(error instanceof DlError)) throw error;
      this.#program = error;
    }
    return this.#program instanceof DlError || this.#thread.status.fatal ? null : this.#program;
  }

  #start(): Instance {
    const { core, calls, instances, tasks, auditors } = this.#thread;
    const { running } = this;
    const [low, high] = this.#stackBounds();
    core.enter((exports) => exports.attachProcess(low, high));
    // C and C++ throw an address. A tag of another type cannot be told from these, and stays the application's.
    for (const [name, tag] of running.shared("tag", WebAssembly.Tag)) instances.tag(name, "i>", tag);
    this.#nameLibraries();
    const path = this.#objects.addMain(this.#libc.describeMain(running.source as Source));
    const begin = (exports: CoreExports) =>
      exports.beginStartUp(core.string(path), core.write(listOf(text), []));
    const steps = tasks.perform(begin, { canWait: false });
    finish<unknown>(auditors?.startUp(steps) ?? steps);
    calls.scratch.next = core.allocate(SCRATCH);
    calls.scratch.end = calls.scratch.next + SCRATCH;
    this.#openLibraries();
    this.#finaliseAtExit();
    return [...instances.byId.values()].find((each) => each.path === path) as Instance;
  }

  /** Loads an object that is never unloaded, and keeps no handle on it. */
  #open(path: string, mode: number): void {
    const { id, core, tasks } = this.#thread;
    const perform = (begin: (exports: CoreExports) => number) =>
      finish(tasks.perform(begin, { canWait: false }));
    const handle = perform((exports) => exports.beginOpen(id, HOST_CALLER, true, 0, core.string(path), mode));
    perform((exports) => exports.beginClose(id, handle));
  }

  /** Libraries get a stack of their own only if the application has none that they can share. */
  #stackBounds(): [low: number, high: number] {
    const { running, stackPointer } = this;
    const { stackSize } = this.#thread.settings;
    if (stackPointer.value === 0) {
      const low = this.malloc(stackSize);
      if (!low) throw new DlError("LIMIT", `its malloc has no room for a stack of ${stackSize} bytes`);
      stackPointer.value = (low + stackSize) & -16;
      return [low, stackPointer.value >>> 0];
    }
    const ask = (end: string) => running.function(`emscripten_stack_get_${end}`)?.() as number | undefined;
    return [ask("end") ?? 0, ask("base") ?? this.memory.buffer.byteLength];
  }

  #nameLibraries(): void {
    this.#objects.nameLibraries(this.#files, () => this.#exposed("dynamicLibraries")?.map(String) ?? []);
  }

  #openLibraries(): void {
    this.#nameLibraries();
    for (const { path, isGlobal } of this.#objects.unattached())
      this.#open(path, RTLD_LAZY | (isGlobal ? RTLD_GLOBAL : 0));
  }

  /** The linker keeps the libraries' exit handlers, so an application that runs its own at exit must ask for them. */
  #finaliseAtExit(): void {
    const { status, calls, glue, tasks } = this.#thread;
    const register = this.running.function("__funcs_on_exit") && this.running.function("__cxa_atexit");
    const run = calls.callout(() => tasks.runExitHandlers());
    register?.(this.#slots.add(glue.wrap("i>", () => status.fatal ?? run())), 0, 0);
  }
}
