// The facts of a process (assembly/facts/records.ts), out of the core and into a new one. The code for that is in
// facts.wasm, which works on the core's memory as another thread's instance of the core would.

import { type FactsExports, ObjectState, ProcessFacts, SourceFacts, UnmetImport } from "../core/protocol.js";
import { type CoreRef, flag, listOf, type Shape } from "../core/shapes.js";
import { withSharedMemory } from "../core/shared.js";
import { urlOf } from "../platform/assets.js";
import { Miss } from "../platform/miss.js";
import { refusal } from "../runtime/modules.js";
import type { Thread } from "../runtime/thread.js";
import { DlError } from "../support/errors.js";
import { attempt, type Maybe, then } from "../support/steps.js";
import { spell } from "../wasm/signature.js";
import { checked, damaged, readerOf, writerOf } from "./schema.js";

type Parts = Pick<Thread, "core" | "modules" | "platform" | "settings">;

/** How many of `ProcessFacts.objects` come before the first that has a file. */
export const BUILT_IN_OBJECTS = 3;

/** A function's type, as in "ii>i". A "?" before it marks a guess. */
const FUNCTION_TYPE = /^\??[^>?]{0,1000}>[^>?]{0,1000}$/;

/** By whether the core's memory is shared. */
const compiled = new Map<boolean, WebAssembly.Module>();

/** Gives a promise only the first time in a realm, and only if it `canWait`. */
export function factsOf(thread: Parts, canWait = true): Maybe<Facts> {
  const { platform, settings } = thread;
  const known = compiled.get(settings.threads);
  if (known) return new Facts(thread, known);
  const path = platform.fromUrl(new URL(urlOf(platform.assets, "facts.wasm")));
  const request = { path, canWait, fileSize: Infinity, checkSize() {}, confinement: null };
  const read = attempt(
    () => platform.read(request),
    (error) => {
      throw error instanceof Miss ? new DlError(error.code, `cannot read ${path}: ${error.reason}`) : error;
    },
  );
  return then(read, ({ bytes }) => {
    try {
      const module = new WebAssembly.Module(
        settings.threads ? withSharedMemory(bytes, []) : (bytes as BufferSource),
      );
      compiled.set(settings.threads, module);
      return new Facts(thread, module);
    } catch (error) {
      throw refusal(error);
    }
  });
}

export class Facts {
  readonly #exports: FactsExports;

  constructor(
    private readonly thread: Parts,
    module: WebAssembly.Module,
  ) {
    this.#exports = new WebAssembly.Instance(module, thread.core.imports).exports as unknown as FactsExports;
  }

  /** Calls an export, and copies its answer out. The core's globals are with facts.wasm meanwhile. */
  #ask<T>(shape: Shape<T>, call: (exports: FactsExports) => CoreRef<T> | number): T {
    const { core } = this.thread;
    const own = this.#exports;
    return core.enter((exports) => {
      exports.saveGlobals();
      own.restoreGlobals();
      // The host allocates its inputs and the results of the core's imports, so that must use those globals too.
      core.exports = { ...exports, __new: own.__new };
      let answer: CoreRef<T> | number;
      try {
        answer = call(own);
      } finally {
        core.exports = exports;
        own.saveGlobals();
        exports.restoreGlobals();
      }
      return core.read(shape, answer as CoreRef<T>);
    });
  }

  /** The thread must have caught up. Throws `UNSUPPORTED` unless the process is at rest. */
  describe(): ProcessFacts {
    return this.#ask(readerOf(ProcessFacts), (exports) => exports.describeFacts());
  }

  /** In the order of `ProcessFacts.objects`. Their ids are those that scripts and `Instances` use. */
  objects(): ObjectState[] {
    return this.#ask(listOf(ObjectState), (exports) => exports.objectsOfFacts());
  }

  /**
   * Takes the place of start-up. `files` are those of the objects that have one, and process memory must have
   * its size already. Only the `Link_map`s are written to it. The thread is left with a pending script that makes
   * every instance. After a failure, the process cannot be used.
   */
  rebuild(given: unknown, files: Uint8Array[]): void {
    const { core, modules } = this.thread;
    const facts = checked(ProcessFacts, given, "facts");
    if (facts.objects.length !== BUILT_IN_OBJECTS + files.length) throw damaged("an object has no file");
    if (![...facts.hostFunctions, ...facts.table.callbacks].every(({ type }) => FUNCTION_TYPE.test(type)))
      throw damaged("bad type of a function");
    const sourceWriter = writerOf(SourceFacts);
    for (const [index, file] of files.entries()) {
      const { source } = facts.objects[BUILT_IN_OBJECTS + index];
      modules.holding(file, () =>
        this.#ask(flag, (exports) => exports.addObjectFacts(core.write(sourceWriter, source), file.length)),
      );
    }
    const unmet = this.#ask(listOf(UnmetImport), (exports) =>
      exports.rebuildFromFacts(core.write(writerOf(ProcessFacts), facts)),
    );
    if (unmet.length > 0) throw unmetError(unmet);
  }
}

export function unmetError(unmet: UnmetImport[]): DlError {
  const lines = new Map<string, string>();
  for (const { module, name, wanted, found } of unmet) {
    const whole = JSON.stringify(`${module}.${name}`).slice(1, -1);
    const line =
      found === null
        ? `${whole} is missing${wanted && `: it was ${spell(wanted)}`}`
        : `${whole} was ${spell(wanted)}, and is now ${spell(found)}`;
    if (!lines.has(whole)) lines.set(whole, line);
  }
  return new DlError(
    unmet.some(({ found }) => found === null) ? "UNRESOLVED" : "MISMATCH",
    ["`imports` must have what the process was linked with:", ...lines.values()].join("\n  "),
  );
}
