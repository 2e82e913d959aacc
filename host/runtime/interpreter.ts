// Carries out the scripts in which the core says what a thread must do.

import { Op, START_EXPORT, Supply } from "../../abi/protocol.js";
import type { Core } from "../core/core.js";
import type { CommandOperands, Commands } from "../core/protocol.js";
import type { Files } from "../files/files.js";
import type { Platform } from "../platform/platform.js";
import { DlError, ExitError, FatalError, messageOf } from "../support/errors.js";
import { type Steps, wait } from "../support/steps.js";
import type { Application } from "./application.js";
import type { Calls } from "./calls.js";
import type { Hooks } from "./hooks.js";
import { Instance, type WasmFunction } from "./instance.js";
import type { Instances } from "./instances.js";
import { instantiate, readImports } from "./instantiate.js";
import type { Metering } from "./metering.js";
import type { Loadable, Modules } from "./modules.js";
import type { Script } from "./script.js";
import type { Space } from "./space.js";
import type { Status } from "./status.js";
import type { Stubs } from "./stubs.js";
import type { Supplier } from "./supply.js";
import type { Tracer } from "./tracer.js";

interface Parts {
  id: number;
  platform: Platform;
  core: Core;
  status: Status;
  space: Space;
  instances: Instances;
  calls: Calls;
  modules: Modules;
  files: Files;
  supplier: Supplier;
  tracer: Tracer;
  meter: Metering | null;
  hooks(): Hooks;
  application?: Application;
  stubsFor(instance: Instance): Stubs;
}

/** One run of one script. */
export interface Run {
  script: Script;
  canWait: boolean;
  /** The objects that the script's own task has compiled. */
  loadables?: Map<number, Loadable>;
  /** Skips the commands' calls into guest code. */
  silent?: boolean;
}

type Outcome = Steps<void> | undefined | void;

export class Interpreter {
  /**
   * How many scripts are part-way through. The core assumes that they have run, so the thread must not catch
   * up with later changes until they end.
   */
  unfinished = 0;
  /** How many scripts have been run. */
  scripts = 0;
  readonly #commands: Commands<Run, Outcome>;

  constructor(private readonly parts: Parts) {
    const { id, core, space, instances, calls, supplier } = parts;
    const { table } = instances;
    const assign = (variable: WebAssembly.Global | null | undefined, value: number) => {
      (variable as WebAssembly.Global).value = value;
    };
    this.#commands = {
      [Op.SetStack]: (_, top, limit) => calls.setStack(top, limit),
      [Op.GrowTable](_, size) {
        if (size > table.length) table.grow(size - table.length);
      },
      [Op.Instantiate]: (run, object, path, firstSlot, slots, imports) =>
        this.#instantiate(run, new Instance(object, run.script.text(path)), firstSlot, slots, imports),
      [Op.Attach]: ({ script }, object, path) =>
        parts.application?.attach(new Instance(object, script.text(path))),
      [Op.CopyData]: (run, object, offset, address, size) => {
        const file = run.loadables?.get(object)?.file ?? this.#fileOf(object);
        space.bytes(address, size).set(file.subarray(offset, offset + size));
      },
      [Op.SetSlot]({ script }, slot, type) {
        parts.application?.willFillSlots();
        table.set(slot, supplier.takeForTable(script, script.text(type)));
      },
      [Op.ClearSlots](_, first, count) {
        for (let slot = first; slot < Math.min(first + count, table.length); slot++) table.set(slot, null);
      },
      [Op.FillStub]({ script }, object, index) {
        const importer = instances.of(object);
        const isWasm = script.peek() === Supply.Export;
        importer.stubs?.fill(index, supplier.take({ script, importer }) as WasmFunction, isWasm);
      },
      [Op.Call]: (run, object, ordinal, first, second) =>
        void this.#call(run, object, ordinal, [first, second]),
      [Op.Construct]: (run, object, ordinal) => this.#construct(run, instances.of(object), ordinal),
      [Op.CallSlot]: (run, slot, argument) =>
        this.#callLast(run, () => instances.functionAt(slot), [argument]),
      [Op.SetTlsBase]: (_, object, address) => assign(instances.of(object).tlsBase, address),
      [Op.AdoptTls]: (run, object, ordinal) => {
        const block = Number(this.#call(run, object, ordinal, [])) >>> 0;
        instances.of(object).tlsBlock = block;
        core.enter((exports) => exports.adoptTls(id, object, block));
      },
      [Op.SetTlsEntry]: (_, object, index, owner, offset) =>
        assign(instances.of(object).variables.get(index), instances.of(owner).tlsBlock + offset),
      [Op.Retire]: (_, object) => instances.retire(object),
      [Op.Drop]: (_, object) => instances.drop(object),
    };
  }

  *execute(run: Run): Steps<void> {
    const { script } = run;
    this.scripts++;
    while (script.more) {
      const command = this.#commands[script.word() as Op] as (
        run: Run,
        ...operands: CommandOperands
      ) => Outcome;
      const steps = command(run, script.word(), script.word(), script.word(), script.word(), script.word());
      if (steps) yield* steps;
    }
    this.parts.tracer.flush();
  }

  *#instantiate(
    run: Run,
    instance: Instance,
    firstSlot: number,
    slots: number,
    imports: number,
  ): Steps<void> {
    const { space, instances, calls, supplier, stubsFor, application } = this.parts;
    application?.willFillSlots();
    try {
      const loadable = run.loadables?.get(instance.id) ?? this.#compileShared(instance);
      // The engine checks the object's segments against the size that this thread last saw.
      if (space.shared) space.refresh();
      instance.code = loadable;
      instances.byId.set(instance.id, instance);
      const values = readImports(supplier, run.script, instance, imports, () => stubsFor(instance));
      yield* instantiate(instance, loadable, values, run.canWait, (work) => this.#callMidway(work, []));
      instance.makings = { imports: values, firstSlot, slots };
      calls.stacks.adopt(instance);
      this.parts.meter?.adopt(instance);
      this.parts.hooks().heapCheck?.adopt(instance, instance.exports, run.silent);
      // The start function is an export if a restore must be able to skip it, or if a rewrite needs the host first.
      const start = instance.exports[START_EXPORT] as WasmFunction | undefined;
      if (start && !run.silent) this.#callMidway(start, []);
      instances.lender?.filled(instance.id, firstSlot, slots);
    } catch (error) {
      throw asLoadFailure(error, instance);
    }
  }

  #callMidway(target: WasmFunction, args: number[]): unknown {
    this.unfinished++;
    try {
      return this.parts.calls.call(target, args);
    } finally {
      this.unfinished--;
    }
  }

  #call({ script, loadables, silent }: Run, object: number, ordinal: number, args: number[]): unknown {
    const { instances, calls, tracer } = this.parts;
    if (!script.more) tracer.flush();
    if (silent) return 0;
    const instance = instances.of(object);
    try {
      const target = instance.function(ordinal);
      return script.more ? this.#callMidway(target, args) : calls.call(target, args);
    } catch (error) {
      throw loadables?.has(object) ? asLoadFailure(error, instance) : error;
    }
  }

  *#construct(run: Run, instance: Instance, ordinal: number): Steps<void> {
    try {
      yield* this.#callLast(run, () => instance.function(ordinal), []);
    } catch (error) {
      throw asLoadFailure(error, instance);
    }
  }

  /**
   * Calls a constructor or a destructor. It may re-enter the linker, so it is always a script's last command.
   */
  *#callLast({ canWait, silent }: Run, find: () => WasmFunction, args: number[]): Steps<void> {
    const { calls, tracer, platform } = this.parts;
    tracer.flush();
    if (silent) return;
    // The call may need to suspend only if files come from the network.
    if (canWait && platform.networked) yield* wait(calls.callAsync(find(), args, true));
    else calls.call(find(), args);
  }

  #fileOf(object: number): Uint8Array {
    const { core } = this.parts;
    return core.enter((exports) => core.output(exports.fileOf(object)).slice());
  }

  /**
   * Gets the code of an object that another thread loaded. The core has its file, and the module is usually
   * cached.
   */
  #compileShared({ id, path }: Instance): Loadable {
    const { core, modules, files, status } = this.parts;
    const file = this.#fileOf(id);
    status.peers.receive();
    const given = files.inMemory(path);
    if (given && "module" in given) return { file, module: given.module, precompiled: true };
    return {
      file,
      module: modules.compileLoaded(core, id, path, file, false) as WebAssembly.Module,
      precompiled: false,
    };
  }
}

function asLoadFailure(cause: unknown, { path }: Instance): unknown {
  if (cause instanceof ExitError || cause instanceof FatalError) return cause;
  const fail = (code: DlError["code"], reason: string) =>
    new DlError(code, `cannot load ${path}: ${reason}`, { cause });
  if (cause instanceof DlError) return fail(cause.code, cause.message);
  if (cause instanceof WebAssembly.LinkError)
    return fail("MISMATCH", `an import does not fit: ${cause.message}`);
  return fail("INIT_FAILED", `its initialisation failed: ${messageOf(cause)}`);
}
