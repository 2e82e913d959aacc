// Forwards the `dl*` functions of Emscripten's libc to the linker's.

import { RTLD_DEFAULT } from "../../../abi/constants.js";
import { orNull } from "../../fs/errno.js";
import { type ObjectReader, readFileIn, realPathIn } from "../../fs/host-calls.js";
import { Kind } from "../../fs/inode.js";
import { type Maybe, then } from "../../support/steps.js";
import { parametersOf } from "../../wasm/signature.js";
import { type DlParts, dl } from "../dl.js";
import { exitHandlers } from "../exit.js";
import type { Caller, GuestFunction, GuestFunctions } from "../provider.js";
import { REDIRECTED } from "./binary/redirect.js";
import type { Files } from "./files/files.js";

/** The offsets of the mode and the name in libc's record of a library. */
export const RECORD = { old: [20, 44], current: [4, 36] };
/** Emscripten 3.1.6's name for the program. */
export const PROGRAM = "__main__";

export function call(
  target: GuestFunction,
  caller: Caller,
  canWait: boolean,
  ...args: number[]
): Maybe<number> {
  if (typeof target === "function") return target(caller, ...args) as number;
  return "waits" in target ? (target.waits(caller, canWait, ...args) as Maybe<number>) : 0;
}

export class Loading {
  /**
   * Maps each of libc's library records to the linker's handle, if libc's own `dlopen` has not been replaced.
   */
  handles = new Map<number, number>();
  /** The words received so far of a call from a replaced `dl*` function: see binary/redirect.ts. */
  #sent: number[] = [];
  readonly #linker: GuestFunctions;

  constructor(
    private readonly thread: DlParts,
    private readonly files: Files,
  ) {
    this.#linker = { ...dl(thread).reserved, ...exitHandlers(thread).reserved };
  }

  /** The linker's functions, adapted to Emscripten's meaning of names and handles. */
  readonly reserved: GuestFunctions = {
    "ii>i dlopen": { waits: (caller, canWait, name, mode) => this.#open(caller, canWait, name, mode) },
    "ii>i dlsym": {
      waits: (caller, canWait, handle, name) =>
        call(this.#linker["ii>i dlsym"], caller, canWait, this.#handleOf(handle), name),
    },
  };

  get fallbacks(): GuestFunctions {
    const lookUp = {
      waits: (caller: Caller, canWait: boolean, record: number, name: number) =>
        then(call(this.reserved["ii>i dlsym"], caller, canWait, record, name), (found) =>
          this.#report(caller, found),
        ),
    };
    return {
      "i>i _dlopen_js": {
        waits: (caller, canWait, value) =>
          this.#sent.length > 0 || value >>> 0 < REDIRECTED.length
            ? this.#receive(caller, canWait, value)
            : this.#openRecord(caller, canWait, value),
      },
      "ii>i _dlsym_js": lookUp,
      "iii>i _dlsym_js": lookUp,
      // The callbacks of `emscripten_dlopen` are made before it returns.
      "iiii> _emscripten_dlopen_js": { waits: (...args) => this.#openThenCall(...args) },
      "iii> _emscripten_dlopen_js": { waits: (...args) => this.#openThenCall(...args) },
    };
  }

  /** The files of a provider from the `wasi` option, which only this layer can reach. */
  readonly providedFiles: ObjectReader = {
    realPath: (path) => (this.files.program.id ? realPathIn(this.files.tree, path) : null),
    readFile: (path, most) => readFileIn(this.files.tree, path, most),
  };

  #receive(caller: Caller, canWait: boolean, value: number): Maybe<number> {
    const count = this.#sent.push(value) - 1;
    const key = REDIRECTED[this.#sent[0]];
    if (count < parametersOf(key).length) return 0;
    const args = this.#sent.splice(0).slice(1);
    if (key === "i>i dlclose") args[0] = this.#handleOf(args[0]);
    return call(this.reserved[key] ?? this.#linker[key], caller, canWait, ...args);
  }

  /** Emscripten's `RTLD_DEFAULT` is null. */
  #handleOf(value: number): number {
    return value === 0 && this.files.program.facts ? RTLD_DEFAULT : (this.handles.get(value) ?? value);
  }

  /** A name that leads to a file from the guest's working directory means that file. */
  #open(caller: Caller, canWait: boolean, name: number, mode: number): Maybe<number> {
    const { files } = this;
    const { guest, program } = files;
    const own = (text: string) => {
      const path = files.pathOf(text);
      return files.tree.status(path).kind === Kind.File ? files.tree.realPath(path) : null;
    };
    const path = name && program.facts ? orNull(() => own(guest.string(name))) : null;
    return call(this.#linker["ii>i dlopen"], caller, canWait, path ? guest.lend(0, path)[1] : name, mode);
  }

  #openRecord(caller: Caller, canWait: boolean, record: number): Maybe<number> {
    const { guest, program } = this.files;
    const [mode, name] = RECORD[program.isOld("dlopen") ? "old" : "current"].map((offset) => record + offset);
    const opened = this.#open(caller, canWait, guest.string(name) === PROGRAM ? 0 : name, guest.int(mode));
    return then(opened, (handle) => {
      if (handle) this.handles.set(record, handle);
      return this.#report(caller, handle);
    });
  }

  #openThenCall(
    caller: Caller,
    canWait: boolean,
    ...[record, succeed, fail, data]: number[]
  ): Maybe<unknown> {
    const { calls, instances } = this.thread;
    return then(this.#openRecord(caller, canWait, record), (handle) =>
      calls.relay(instances.functionAt(handle ? succeed : fail), [record, data]),
    );
  }

  /** Hands the message of a failure to libc's own `dlerror`, unless that has been replaced. */
  #report(caller: Caller, result: number): number {
    const { guest, program } = this.files;
    if (result || program.facts?.isRedirected || !program.has("__dl_seterr")) return result;
    const message = call(this.#linker[">i dlerror"], caller, false) as number;
    const [rest, format] = guest.lend(4, "%s");
    guest.store(rest, message);
    if (message) program.call("__dl_seterr", format, rest);
    return 0;
  }
}
