import type { Loadable } from "./modules.js";
import type { Space } from "./space.js";

/** A function as wasm imports or exports it. What it takes is known only from its wasm type. */
export type WasmFunction = (...args: unknown[]) => unknown;

/** One thread's instance of one object. */
export class Instance {
  /** False once the object is unloaded. */
  live = true;
  /** The exported functions, by ordinal. */
  functions: Pick<WebAssembly.Table, "get"> | null = null;
  /** An isolated module's own memory. */
  space: Space | null = null;
  /** Its calls that are bound when they are first made. */
  stubs: { fill(index: number, target: WasmFunction, isWasm: boolean): void } | null = null;
  /** The mutable globals among its imports, by import index. */
  readonly variables = new Map<number, WebAssembly.Global>();
  /** The lowest that its code may take the stack pointer, if it has been given checks. */
  stackLimit: WebAssembly.Global | undefined;
  /** In a process that can be restored, these include its globals and tables. */
  exports: WebAssembly.Exports = {};
  tlsBase: WebAssembly.Global | null = null;
  /** Where it has put the TLS block that it allocated itself. */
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
