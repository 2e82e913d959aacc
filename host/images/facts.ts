// The facts of a process (assembly/facts/records.ts), out of the core and into a new one. The code for that is in
// an annex of the core, facts.wasm.

import {
  Exported,
  type FactsExports,
  ObjectState,
  ProcessFacts,
  SourceFacts,
  UnmetImport,
} from "../core/protocol.js";
import { type CoreRef, listOf, type Shape } from "../core/shapes.js";
import { compileAnnex, instantiateAnnex } from "../runtime/annex.js";
import type { Thread } from "../runtime/thread.js";
import { DlError } from "../support/errors.js";
import { checked, damaged } from "../support/schema.js";
import { type Maybe, then } from "../support/steps.js";
import { spell } from "../wasm/signature.js";
import { readerOf, writerOf } from "./crossing.js";

type Parts = Pick<Thread, "core" | "modules" | "platform" | "settings">;

/** How many of `ProcessFacts.objects` come before the first that has a file. */
export const BUILT_IN_OBJECTS = 3;

/** A function's type, as in "ii>i". A "?" before it marks a guess. */
const FUNCTION_TYPE = /^\??[^>?]{0,1000}>[^>?]{0,1000}$/;

/** Gives a promise only the first time in a realm, and only if it `canWait`. */
export function factsOf(thread: Parts, canWait = true): Maybe<Facts> {
  const module = compileAnnex(thread.platform, "facts.wasm", thread.settings.threads, canWait);
  return then(module, (compiled) => new Facts(thread, compiled));
}

export class Facts {
  readonly #exports: FactsExports;

  constructor(
    private readonly thread: Parts,
    module: WebAssembly.Module,
  ) {
    this.#exports = instantiateAnnex(thread.core, module);
  }

  /** Calls an export, and has `read` take its answer. */
  #call<A, T>(call: (exports: FactsExports) => A, read: (answer: A) => T): T {
    return this.thread.core.enter(() => read(call(this.#exports)));
  }

  #ask<T>(shape: Shape<T>, call: (exports: FactsExports) => CoreRef<T>): T {
    return this.#call(call, (answer) => this.thread.core.read(shape, answer));
  }

  /** The current directory of an object's libc. */
  directoryOf(object: number): string {
    return this.#call(
      (exports) => exports.directoryFacts(object),
      (answer) => this.thread.core.text(answer),
    );
  }

  /** Whether the program can do without its `_start`. If it is `unconstructed`, that takes more exports. */
  canEnterAtMain(unconstructed = false): boolean {
    return this.#call((exports) => exports.canEnterAtMainFacts(unconstructed), Boolean);
  }

  /** What `_start` would call before `main`. From now on, the program is entered at `main`. */
  takeConstructors(): Exported[] {
    return this.#ask(listOf(Exported), (exports) => exports.takeConstructorFacts());
  }

  /** Gives each libc the variables of `env` that its image did not have. Memory must have been filled. */
  updateEnvironment(): void {
    this.#call(
      (exports) => exports.updateEnvironmentFacts(),
      (isDone) => this.thread.core.check(isDone),
    );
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
  rebuild(given: unknown, files: Uint8Array[], moreUnmet = (): UnmetImport[] => []): void {
    const { core, modules } = this.thread;
    const facts = checked(ProcessFacts, given, "facts");
    if (facts.objects.length !== BUILT_IN_OBJECTS + files.length) throw damaged("an object has no file");
    if (![...facts.hostFunctions, ...facts.table.callbacks].every(({ type }) => FUNCTION_TYPE.test(type)))
      throw damaged("bad type of a function");
    const sourceWriter = writerOf(SourceFacts);
    for (const [index, file] of files.entries()) {
      const { source } = facts.objects[BUILT_IN_OBJECTS + index];
      modules.holding(file, () =>
        this.#call(
          (exports) => exports.addObjectFacts(core.write(sourceWriter, source), file.length),
          (isAdded) => core.check(isAdded),
        ),
      );
    }
    const unmet = this.#ask(listOf(UnmetImport), (exports) =>
      exports.rebuildFromFacts(core.write(writerOf(ProcessFacts), facts)),
    );
    unmet.push(...moreUnmet());
    if (unmet.length > 0) throw unmetError(unmet);
  }
}

function unmetError(unmet: UnmetImport[]): DlError {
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
