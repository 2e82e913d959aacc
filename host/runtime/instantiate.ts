import { Supply } from "../../abi/protocol.js";
import { DlError } from "../errors.js";
import { type Steps, wait } from "../support/steps.js";
import type { Instance } from "./instance.js";
import { isTooLargeToBlock, type Loadable, TOO_LARGE_TO_BLOCK } from "./modules.js";
import type { Script } from "./script.js";
import { Stubs } from "./stubs.js";
import { supply } from "./supply.js";
import type { Thread } from "./thread.js";

/** Reads the rest of an `Instantiate` command and carries it out. */
export function* instantiate(
  thread: Thread,
  script: Script,
  instance: Instance,
  { module, precompiled }: Loadable,
  canWait: boolean,
): Steps<void> {
  const [firstSlot, slots] = [script.word(), script.word()];
  // The engine checks the object's segments against the size that this thread last saw.
  if (thread.space.shared) thread.space.refresh();
  thread.instances.set(instance.id, instance);
  const values = readImports(thread, script, instance);
  const imports = (precompiled ? byName(module, values) : { "": values }) as WebAssembly.Imports;
  let made: WebAssembly.Instance;
  try {
    made = instantiateNow(thread, module, imports);
  } catch (error) {
    if (!isTooLargeToBlock(error)) throw error;
    if (!canWait) throw new DlError("WOULD_BLOCK", TOO_LARGE_TO_BLOCK);
    made = yield* wait(WebAssembly.instantiate(module, imports));
  }
  const { exports } = made;
  thread.lender?.filled(instance.id, firstSlot, slots);
  if (precompiled) {
    const names = WebAssembly.Module.exports(module).filter(({ kind }) => kind === "function");
    instance.functions = { get: (ordinal) => exports[names[ordinal].name] };
  } else {
    instance.functions = exports.t as WebAssembly.Table;
    instance.tlsBase = exports.tls as WebAssembly.Global;
  }
}

/** A start function is guest code, and may call the host. */
function instantiateNow(
  thread: Thread,
  module: WebAssembly.Module,
  imports: WebAssembly.Imports,
): WebAssembly.Instance {
  thread.unfinishedScripts++;
  try {
    return thread.calls.call(() => new WebAssembly.Instance(module, imports), []) as WebAssembly.Instance;
  } finally {
    thread.unfinishedScripts--;
  }
}

function readImports(thread: Thread, script: Script, instance: Instance): unknown[] {
  const values: unknown[] = new Array(script.word()).fill(null);
  for (let index = 0; index < values.length; index++) {
    const kind: Supply = script.peek();
    const value = supply(thread, script, instance);
    values[index] = value;
    if (kind === Supply.Variable) instance.variables.set(index, value as WebAssembly.Global);
    else if (kind === Supply.Stub) {
      instance.stubs ??= new Stubs(thread, instance);
      instance.stubs.add(index, value as string);
    }
  }
  instance.stubs?.supply(values);
  return values;
}

function byName(module: WebAssembly.Module, values: unknown[]): object {
  const wanted = WebAssembly.Module.imports(module);
  if (wanted.length !== values.length)
    throw new DlError("BAD_ARGUMENT", "its `module` was not compiled from its `bytes`");
  const imports: Record<string, Record<string, unknown>> = Object.create(null);
  for (const [index, { module: from, name }] of wanted.entries()) {
    imports[from] ??= Object.create(null);
    imports[from][name] = values[index];
  }
  return imports;
}
