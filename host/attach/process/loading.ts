// Leads the application's `dlopen`, `dlsym` and `dlclose` to the linker's.
//
// A call comes by one of three ways. If the main module exports all three, they ask the hook that seen/edits.ts has
// added. Otherwise, and always for `emscripten_dlopen`, libc makes a record of the library and passes that to an
// import. libc never forgets a record, so such a library stays loaded. A program that is not Emscripten's simply
// imports the functions.

import { RTLD_DEFAULT, RTLD_LAZY, RTLD_NOW } from "../../../abi/constants.js";
import { dl } from "../../providers/dl.js";
import { call, PROGRAM } from "../../providers/emscripten/loading.js";
import type { Caller, GuestFunctions } from "../../providers/provider.js";
import type { Instance, WasmFunction } from "../../runtime/instance.js";
import type { Thread } from "../../runtime/thread.js";
import { type Maybe, then } from "../../support/steps.js";
import { HOOK_EXPORT, HOOK_TYPE, HOOKED, RESULT_EXPORT } from "../seen/edits.js";
import type { Running } from "../seen/running.js";
import type { Source } from "../seen/source.js";
import type { ApplicationFiles } from "./files.js";
import { EMBEDS_SCRIPT } from "./refusals.js";
import type { Slots } from "./slots.js";

/** The linker's handles are odd or negative. Any other value is the address of one of libc's records. */
const isRecord = (handle: number) => handle % 2 === 0 && handle !== 0 && handle !== RTLD_DEFAULT;

/** Null where the application's own loader is to do the work. */
type Outcome = number | null;

export class Loading {
  /** The linker's functions, with Emscripten's meaning of names, modes and handles if the application has that. */
  readonly reserved: GuestFunctions;
  /** The linker's handle for each record that it has answered. */
  readonly #handles = new Map<number, number>();
  /**
   * The names that `emscripten_dlopen` has been given. Applications install whole packages through it, whose
   * libraries count on Emscripten's loader to pass over a missing function. So these are always opened lazily.
   */
  readonly #installed = new Set<string | null>();
  /** What the main module's other routed imports have been bound to. */
  readonly #bound = new Map<string, WasmFunction>();

  constructor(
    private readonly running: Running,
    private readonly thread: Thread,
    private readonly slots: Slots,
    private readonly files: ApplicationFiles,
    /** Gives null if there is no linker, or none any more. */
    private readonly program: () => Instance | null,
  ) {
    const own = dl(thread).reserved as GuestFunctions;
    const adapted: GuestFunctions = {
      "ii>i dlopen": {
        waits: (caller, canWait, name, mode) => {
          this.#tellPlaces();
          const isLazy = !(mode & RTLD_NOW) || this.#installed.has(thread.space.cString(name));
          return call(
            own["ii>i dlopen"],
            caller,
            canWait,
            name,
            isLazy ? (mode & ~RTLD_NOW) | RTLD_LAZY : mode,
          );
        },
      },
      "ii>i dlsym": {
        waits: (caller, canWait, handle, name) =>
          call(
            own["ii>i dlsym"],
            caller,
            canWait,
            this.#handles.get(handle) ?? (handle || RTLD_DEFAULT),
            name,
          ),
      },
    };
    this.reserved = running.hasLoader ? { ...own, ...adapted } : own;
  }

  /** Emscripten looks for a bare name along `LD_LIBRARY_PATH`, and then in the current directory. */
  #tellPlaces(): void {
    const { core } = this.thread;
    const { directory } = this.files;
    const libraryPath = [this.files.variable("LD_LIBRARY_PATH"), directory].filter(Boolean).join(":");
    core.enter((exports) => exports.setGuestPlaces(core.string(directory), core.string(libraryPath)));
  }

  install(): void {
    const { running, thread, slots } = this;
    running.router = (name, own, args) => this.#route(name, own, args as number[]);
    const [hook, result] = [HOOK_EXPORT, RESULT_EXPORT].map(
      (name) => running.exports[name] as WebAssembly.Global,
    );
    if (!hook) return;
    const answer = (number: number, first: number, second: number) => {
      const key = HOOKED[number];
      const outcome = key !== "ii>i dlopen" && isRecord(first) ? null : this.#ask(key, false, first, second);
      result.value = outcome ?? 0;
      return outcome !== null;
    };
    hook.value = slots.add(thread.glue.wrap(HOOK_TYPE, answer));
  }

  /** Calls one of the linker's functions for the main module, and hands a failure to libc's own `dlerror`. */
  #ask(key: string, canWait: boolean, ...args: number[]): Maybe<Outcome> {
    const { calls, status } = this.thread;
    const instance = this.program();
    const [type, name] = key.split(" ");
    if (!instance || (name === "dlopen" && !this.files.areReadable)) return null;
    const caller: Caller = { id: instance.id, instance, name, type };
    const failed = name === "dlclose" ? -1 : 0;
    const work = calls.callout(() => call(this.reserved[key], caller, canWait, ...args));
    return then(work(), (result) => {
      if (result !== failed || status.guestError === null) return result;
      // A global symbol may be in a library that has been left to the application's own loader.
      const mayBeElsewhere = name === "dlsym" && args[0] <= 0 && this.running.opened.length > 0;
      const isDeclined = mayBeElsewhere || status.guestError.includes(EMBEDS_SCRIPT);
      const message = call(this.reserved[">i dlerror"], caller, false) as number;
      if (!isDeclined) this.#setError(message);
      return isDeclined ? null : result;
    });
  }

  #setError(message: number): void {
    const { core, space } = this.thread;
    const block = core.allocate(8);
    space.store(block, message);
    space.bytes(block + 4, 3).set(new TextEncoder().encode("%s\0"));
    this.running.function("__dl_seterr")?.(block + 4, block);
    core.release(block);
  }

  #route(name: string, own: WasmFunction, args: number[]): unknown {
    const [record, second] = args;
    if (name === "_dlopen_js") return this.#openRecord(record, false) ?? own(...args);
    if (name === "_emscripten_dlopen_js") return this.#openThenCall(own, args);
    if (name !== "_dlsym_js") return (this.#bound.get(name) ?? this.#bind(name) ?? own)(...args);
    const isOurs = !isRecord(record) || this.#handles.has(record);
    return (isOurs ? this.#ask("ii>i dlsym", false, record, second) : null) ?? own(...args);
  }

  /** Only `emscripten_dlopen` can wait. */
  #openRecord(record: number, canWait: boolean): Maybe<Outcome> {
    const { space } = this.thread;
    const offsets = (this.running.source as Source).record;
    if (!offsets) return null;
    const [mode, name] = offsets.map((offset) => record + offset);
    if (canWait) this.#installed.add(space.cString(name));
    const opening = this.#ask(
      "ii>i dlopen",
      canWait,
      space.cString(name) === PROGRAM ? 0 : name,
      space.load(mode),
    );
    return then(opening, (handle) => {
      if (handle) this.#handles.set(record, handle);
      return handle;
    });
  }

  /** `emscripten_dlopen` returns at once, and the application must not exit before its callback has come. */
  #openThenCall(own: WasmFunction, args: number[]): void {
    const [record, succeed, fail, data] = args;
    const { instances } = this.thread;
    const keepAlive = (change: string) =>
      (this.running.ownEnv[`emscripten_runtime_keepalive_${change}`] as WasmFunction | undefined)?.();
    keepAlive("push");
    Promise.resolve(this.#openRecord(record, true)).then((handle) => {
      keepAlive("pop");
      if (handle === null) own(...args);
      else instances.functionAt(handle ? succeed : fail)(record, data);
    });
  }

  /** One of the linker's own functions, or a function that the main module expects some library to define. */
  #bind(name: string): WasmFunction | null {
    const { lookups, instances } = this.thread;
    const program = this.program();
    if (!program) return null;
    const type = (this.running.source as Source).importTypes.get(`env.${name}`) as string;
    const isLinkers = `${type} ${name}` in this.reserved;
    const slot = isLinkers ? 0 : lookups.address(program.id, RTLD_DEFAULT, name, false);
    const target = isLinkers
      ? (this.thread.provided().builtin(name, type, program) as WasmFunction)
      : typeof slot === "number" && instances.find(slot);
    if (target) this.#bound.set(name, target);
    return target || null;
  }
}
