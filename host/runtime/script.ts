// Carries out the scripts in which the core says what a thread must do. abi/protocol.ts has the commands.

import { Op, Supply } from "../../abi/protocol.js";
import { DlError, ExitError, FatalError, messageOf } from "../errors.js";
import { type Steps, wait } from "../support/steps.js";
import { Instance, type WasmFunction } from "./instance.js";
import { instantiate } from "./instantiate.js";
import type { Loadable } from "./modules.js";
import { supply, supplyForTable } from "./supply.js";
import type { Thread } from "./thread.js";

export class Script {
  #at = 0;

  constructor(
    private readonly words: Uint32Array,
    readonly strings: string[],
  ) {}

  get more(): boolean {
    return this.#at < this.words.length;
  }

  peek(): number {
    return this.words[this.#at];
  }

  word(): number {
    return this.words[this.#at++];
  }

  text(): string {
    return this.strings[this.word()];
  }
}

export interface Execution {
  canWait: boolean;
  /** The objects that the script's own task has compiled. */
  loadables?: Map<number, Loadable>;
  /** Leaves out the calls of constructors and destructors. */
  silent?: boolean;
}

/** The script that the core has just written. */
export function takeScript({ core }: Thread): Script {
  const words = new Uint32Array(core.output(core.exports.scriptWords()).slice().buffer);
  const strings = core.exports.scriptStrings();
  return new Script(words, strings ? core.json(strings) : []);
}

export function* execute(thread: Thread, script: Script, execution: Execution): Steps<void> {
  while (script.more) {
    const op: Op = script.word();
    if (op === Op.Instantiate) yield* link(thread, script, execution);
    else if (op === Op.Construct) yield* construct(thread, script, execution);
    else if (op === Op.CallSlot) yield* runExitHandler(thread, script, execution);
    else if (op === Op.Call || op === Op.AdoptTls) callGuest(thread, op, script, execution);
    else if (op === Op.CopyData) copyData(thread, script, execution);
    else update(thread, op, script);
  }
  thread.tracer.flush();
}

function* link(thread: Thread, script: Script, execution: Execution): Steps<void> {
  const instance = new Instance(script.word(), script.text());
  try {
    yield* instantiate(thread, script, instance, loadableOf(thread, execution, instance), execution.canWait);
  } catch (error) {
    throw asLoadFailure(error, instance);
  }
}

function copyData(thread: Thread, script: Script, execution: Execution): void {
  const [id, offset, address, size] = [script.word(), script.word(), script.word(), script.word()];
  const file = execution.loadables?.get(id)?.file ?? fileOf(thread, id);
  thread.space.bytes(address, size).set(file.subarray(offset, offset + size));
}

function* construct(thread: Thread, script: Script, execution: Execution): Steps<void> {
  const instance = thread.instance(script.word());
  const constructors = instance.function(script.word());
  try {
    yield* callLast(thread, () => constructors, [], execution);
  } catch (error) {
    throw asLoadFailure(error, instance);
  }
}

function runExitHandler(thread: Thread, script: Script, execution: Execution): Steps<void> {
  const [slot, argument] = [script.word(), script.word()];
  return callLast(thread, () => thread.functionAt(slot), [argument], execution);
}

/** A constructor or a destructor can do anything, so it ends its script. Only in a browser need it suspend. */
function* callLast(
  thread: Thread,
  find: () => WasmFunction,
  args: number[],
  execution: Execution,
): Steps<void> {
  thread.tracer.flush();
  if (execution.silent) return;
  if (execution.canWait && thread.platform.networked) yield* wait(thread.calls.callAsync(find(), args, true));
  else thread.calls.call(find(), args);
}

function callGuest(thread: Thread, op: Op, script: Script, { loadables, silent }: Execution): void {
  const instance = thread.instance(script.word());
  const index = script.word();
  const args = op === Op.AdoptTls ? [] : [script.word()];
  const unfinished = Number(script.more);
  if (!unfinished) thread.tracer.flush();
  if (silent) return;
  thread.unfinishedScripts += unfinished;
  try {
    const result = thread.calls.call(instance.function(index), args);
    if (op !== Op.AdoptTls) return;
    instance.tlsBlock = Number(result) >>> 0;
    thread.core.enter((core) => core.adoptTls(thread.id, instance.id, instance.tlsBlock));
  } catch (error) {
    throw loadables?.has(instance.id) ? asLoadFailure(error, instance) : error;
  } finally {
    thread.unfinishedScripts -= unfinished;
  }
}

/** The commands that run no guest code. */
function update(thread: Thread, op: Op, script: Script): void {
  const { table } = thread;
  const first = script.word();
  if (op === Op.SetStack) thread.calls.setStack(first);
  else if (op === Op.GrowTable) {
    if (first > table.length) table.grow(first - table.length);
  } else if (op === Op.SetSlot) table.set(first, supplyForTable(thread, script));
  else if (op === Op.ClearSlots) {
    const end = Math.min(first + script.word(), table.length);
    for (let slot = first; slot < end; slot++) table.set(slot, null);
  } else if (op === Op.Retire || op === Op.Drop) thread.retire(first, op === Op.Drop);
  else if (op === Op.FillStub) {
    const instance = thread.instance(first);
    const index = script.word();
    const isWasm = script.peek() === Supply.Export;
    instance.stubs?.fill(index, supply(thread, script, instance) as WasmFunction, isWasm);
  } else {
    const instance = thread.instance(first);
    const variable = op === Op.SetTlsBase ? instance.tlsBase : instance.variables.get(script.word());
    const base = op === Op.SetTlsBase ? 0 : thread.instance(script.word()).tlsBlock;
    (variable as WebAssembly.Global).value = base + script.word();
  }
}

function fileOf({ core }: Thread, object: number): Uint8Array {
  return core.enter((exports) => core.output(exports.fileOf(object)).slice());
}

/** An object that another thread loaded has its file in the core, and most often its module in the cache. */
function loadableOf(thread: Thread, execution: Execution, { id, path }: Instance): Loadable {
  const own = execution.loadables?.get(id);
  if (own) return own;
  const { core, modules } = thread;
  const file = fileOf(thread, id);
  thread.peers?.receive();
  const given = thread.files.inMemory(path);
  if (given && "module" in given) return { file, module: given.module, precompiled: true };
  const bytes = modules.holding(file, () => core.enter(() => modules.rewrite(core, 0, id)));
  return { file, module: modules.compile(path, bytes, false) as WebAssembly.Module, precompiled: false };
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
