import { FUNCTIONS_EXPORT } from "../../abi/protocol.js";
import type { Compiled } from "./compiled.js";
import type { Loadable } from "./modules.js";
import type { Space } from "./space.js";

/** A function as wasm imports or exports it. What it takes is known only from its wasm type. */
export type WasmFunction = (...args: unknown[]) => unknown;

/** A very small module exports its functions as "0", "1", …, since a table would take more room. */
export function functionsOf(exports: WebAssembly.Exports): Pick<WebAssembly.Table, "get"> {
  return (exports[FUNCTIONS_EXPORT] as WebAssembly.Table) ?? { get: (ordinal) => exports[ordinal] };
}

/** One thread's instance of one object. */
export class Instance {
  /** False once the object is unloaded. */
  live = true;
  /** The exported functions, by ordinal. */
  functions: Pick<WebAssembly.Table, "get"> | null = null;
  /** An ordinary module's own memory. Null for an object that uses the process's. */
  space: Space | null = null;
  /** The stubs of its lazy calls. */
  stubs: {
    table: WebAssembly.Table | null;
    fill(index: number, target: WasmFunction, isWasm: boolean): void;
  } | null = null;
  /** The mutable globals among its imports, by import index. */
  readonly variables = new Map<number, WebAssembly.Global>();
  /** The lowest value allowed for the stack pointer, if stack checks were added to the object's code. */
  stackLimit: WebAssembly.Global | undefined;
  /** The values of its imports, and its part of the table. */
  makings = { imports: [] as unknown[], firstSlot: 0, slots: 0 };
  /** Whether it must get a twin with stack checks before calls may overlap. */
  unchecked = false;
  /** The code of its twin, for a backtrace. */
  twin: Compiled | null = null;
  /** In a process that can be restored, these include its globals and tables. */
  exports: WebAssembly.Exports = {};
  tlsBase: WebAssembly.Global | null = null;
  /** The address of its TLS block, if the object allocated that itself. */
  tlsBlock = 0;
  /** What it was made from, for a backtrace. */
  code: Loadable | null = null;
  /** What to do once none of its code can run any more. */
  readonly cleanUps: (() => void)[] = [];

  constructor(
    readonly id: number,
    readonly path: string,
  ) {}

  function(ordinal: number): WasmFunction {
    return this.functions?.get(ordinal);
  }
}
