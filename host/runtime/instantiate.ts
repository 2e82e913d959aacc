import { STACK_EXPORT, Supply, TLS_BASE_EXPORT } from "../../abi/protocol.js";
import { DlError } from "../support/errors.js";
import { type Steps, wait } from "../support/steps.js";
import { functionsOf, type Instance } from "./instance.js";
import { isTooLargeToBlock, type Loadable, TOO_LARGE_TO_BLOCK } from "./modules.js";
import type { Script } from "./script.js";
import type { Stubs } from "./stubs.js";
import type { Supplier } from "./supply.js";

/** Reads from the script how each of an instance's imports is supplied, and makes the values. */
export function readImports(
  supplier: Supplier,
  script: Script,
  importer: Instance,
  count: number,
  newStubs: () => Stubs,
): unknown[] {
  const order = { script, importer };
  const values: unknown[] = new Array(count).fill(null);
  let stubs: Stubs | null = null;
  for (let index = 0; index < count; index++) {
    const kind: Supply = script.peek();
    const value = supplier.take(order);
    values[index] = value;
    if (kind === Supply.Variable) importer.variables.set(index, value as WebAssembly.Global);
    else if (kind === Supply.Stub) {
      stubs ??= newStubs();
      stubs.add(index, value as string);
    }
  }
  stubs?.supply(values);
  importer.stubs = stubs;
  return values;
}

/**
 * Instantiates the module. That runs its start function, which is guest code, so it goes through `asGuest`.
 */
export function* instantiate(
  instance: Instance,
  { module, precompiled }: Loadable,
  values: unknown[],
  canWait: boolean,
  asGuest: (work: () => unknown) => unknown,
): Steps<void> {
  const imports = (precompiled ? byName(module, values) : { "": values }) as WebAssembly.Imports;
  let made: WebAssembly.Instance;
  try {
    made = asGuest(() => new WebAssembly.Instance(module, imports)) as WebAssembly.Instance;
  } catch (error) {
    if (!isTooLargeToBlock(error)) throw error;
    if (!canWait) throw new DlError("WOULD_BLOCK", TOO_LARGE_TO_BLOCK);
    made = yield* wait(WebAssembly.instantiate(module, imports));
  }
  const { exports } = made;
  if (precompiled) {
    const names = WebAssembly.Module.exports(module).filter(({ kind }) => kind === "function");
    instance.functions = { get: (ordinal) => exports[names[ordinal].name] };
  } else {
    instance.functions = functionsOf(exports);
    instance.stackLimit = exports[STACK_EXPORT] as WebAssembly.Global;
    instance.exports = exports;
    instance.tlsBase = exports[TLS_BASE_EXPORT] as WebAssembly.Global;
  }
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
