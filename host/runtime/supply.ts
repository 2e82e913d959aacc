// Makes the value that the core has chosen for an import, a slot or a stub.

import { Supply } from "../../abi/protocol.js";
import type { Supplies, SupplyOperands } from "../core/protocol.js";
import { DlError } from "../support/errors.js";
import type { Auditing } from "./auditing.js";
import type { Calls } from "./calls.js";
import type { Glue } from "./glue.js";
import type { Heap } from "./heap.js";
import type { Instance, WasmFunction } from "./instance.js";
import type { Instances } from "./instances.js";
import type { Script } from "./script.js";
import type { Services } from "./services.js";
import { Space } from "./space.js";

/** A provider's state, by the provider's name. `save` gives JSON that every later release must be able to `restore`. */
export interface StoredState {
  name: string;
  save(): unknown;
  /** The data is not to be trusted. */
  restore(data: unknown): void;
}

/**
 * The functions and values that providers and the host supply to guests. `importer` is null for a table slot.
 */
export interface Provided {
  /** Tells a new process's core which names are provided. */
  register(): void;
  /** The state that providers keep outside the process's memory. */
  save(): unknown[];
  restore(saved: unknown[]): void;
  /** The same state, as images store it. */
  stored: StoredState[];
  /** The heap of an ordinary module whose toolchain has an allocator of its own kind. */
  heapOf(instance: Instance, space: Space): Heap | null;
  builtin(name: string, type: string, importer: Instance | null): unknown;
  wasi(name: string, type: string, importer: Instance | null): unknown;
  /** A function of `type`, for an importer that passes each i64 as two i32s. */
  split(type: string, target: unknown): unknown;
  hostFunction(index: number, type: string, importer: Instance | null): unknown;
  hostValue(index: number, type: string, importer: Instance | null): unknown;
}

interface Parts {
  space: Space;
  instances: Instances;
  calls: Calls;
  glue: Glue;
  services: Services;
  auditors: Auditing | null;
  provided(): Provided;
}

/** The script to read a value from, and the instance that will import the value, if any. */
export interface Order {
  script: Script;
  importer: Instance | null;
}

export class Supplier {
  readonly #supplies: Supplies<Order>;

  constructor(private readonly parts: Parts) {
    const { space, instances, calls, services, provided } = parts;
    this.#supplies = {
      [Supply.Constant]: (_, value) => value,
      [Supply.Variable]: (_, value) => new WebAssembly.Global({ value: "i32", mutable: true }, value),
      [Supply.Memory]: () => space.memory,
      [Supply.Table]: ({ importer }) => (importer && instances.lender?.lend(importer.id)) ?? instances.table,
      [Supply.StackPointer]: () => calls.stacks.pointer,
      [Supply.OwnMemory]: ({ importer }, pages, most) => ownMemory(importer as Instance, pages, most | 0),
      [Supply.OwnTable]: (_, initial, maximum) =>
        new WebAssembly.Table({ element: "anyfunc", initial, maximum }),
      [Supply.Tag]: ({ script }, name, type) => instances.tag(script.text(name), script.text(type)),
      [Supply.Export]: (_, object, ordinal) => instances.of(object).function(ordinal),
      // Only the type is returned: `readImports` then makes all of an instance's stubs together.
      [Supply.Stub]: ({ script }, type) => script.text(type),
      [Supply.Builtin]: ({ script, importer }, name, type) =>
        provided().builtin(script.text(name), script.text(type), importer),
      [Supply.Wasi]: ({ script, importer }, name, type) =>
        provided().wasi(script.text(name), script.text(type), importer),
      [Supply.HostFunction]: ({ script, importer }, index, type) =>
        provided().hostFunction(index, script.text(type), importer),
      [Supply.HostValue]: ({ script, importer }, index, type) =>
        provided().hostValue(index, script.text(type), importer),
      [Supply.Split]: (order, type) => provided().split(order.script.text(type), this.take(order)),
      [Supply.Detour]: (order, route) =>
        parts.auditors?.detour(order.script.text(route), this.take(order) as WasmFunction),
      [Supply.Callback]: (_, slot) =>
        services.callbacks.get(slot)?.entry ??
        calls.callout(calls.forHost((...args: unknown[]) => services.callback(slot, args, false))),
    };
  }

  /** Reads the script's next `Supply` and its operands, and makes the value that they describe. */
  take(order: Order): unknown {
    const { script } = order;
    const make = this.#supplies[script.word() as Supply] as (
      order: Order,
      ...operands: SupplyOperands
    ) => unknown;
    return make(order, script.word(), script.word());
  }

  /**
   * Like `take`, but returns a function that a table can hold. `type` is empty if it is a wasm function
   * already.
   */
  takeForTable(script: Script, type: string): WasmFunction {
    const target = this.take({ script, importer: null }) as WasmFunction;
    return type ? this.parts.glue.wrap(type, target) : target;
  }
}

function ownMemory(instance: Instance, initial: number, most: number): WebAssembly.Memory {
  try {
    instance.space = new Space(
      new WebAssembly.Memory({ initial, maximum: Math.abs(most), shared: most < 0 }),
    );
  } catch (cause) {
    throw new DlError("LIMIT", "the engine has no room for its memory", { cause });
  }
  return instance.space.memory;
}
