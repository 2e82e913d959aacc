import type { Lookup } from "../../abi/protocol.js";
import { DlError } from "../errors.js";
import { type Steps, settle } from "../support/steps.js";
import type { Instance, WasmFunction } from "./instance.js";
import { lookUp } from "./lookup.js";
import { execute, takeScript } from "./script.js";
import type { Thread } from "./thread.js";

/** The calls of one instance that are bound when they are first made. */
export class Stubs {
  /** For each stub, the import that it stands for and that import's type. */
  readonly #imports: number[] = [];
  readonly #types: string[] = [];
  readonly #places = new Map<number, number>();
  #table: WebAssembly.Table | null = null;
  /** Takes the place of the table where the platform forbids compiling. */
  readonly #targets: WasmFunction[] = [];

  constructor(
    private readonly thread: Thread,
    private readonly instance: Instance,
  ) {}

  add(index: number, type: string): void {
    this.#places.set(index, this.#imports.push(index) - 1);
    this.#types.push(type);
  }

  /** Makes the stubs, and puts each in its place among the imports. */
  supply(imports: unknown[]): void {
    const { calls, glue } = this.thread;
    const bind = (canWait: boolean, place: number) => settle(this.#bind(this.#imports[place], canWait));
    const resolve = calls.waitingCallout("i>", bind);
    const table = glue.stubs(this.#types, resolve);
    this.#table = table;
    for (const [place, index] of this.#imports.entries()) {
      imports[index] =
        table?.get(this.#imports.length + place) ??
        ((...args: unknown[]) => {
          if (!this.#targets[place]) resolve(place);
          return this.#targets[place](...args);
        });
    }
  }

  fill(index: number, target: WasmFunction, isWasm: boolean): void {
    const place = this.#places.get(index) as number;
    if (this.#table)
      this.#table.set(place, isWasm ? target : this.thread.glue.wrap(this.#types[place], target));
    else this.#targets[place] = target;
  }

  /** A call that cannot bind has no way to fail but to end the process, unless it only came too early. */
  *#bind(index: number, canWait: boolean): Steps<void> {
    const { thread, instance } = this;
    try {
      const script = yield* lookUp(thread, canWait, (core, mayLoad) => {
        const status: Lookup = core.bindStub(thread.id, instance.id, index, mayLoad);
        return status < 0 ? status : takeScript(thread);
      });
      if (script instanceof DlError) throw script;
      yield* execute(thread, script, { canWait });
    } catch (error) {
      if (!(error instanceof DlError) || error.code === "WOULD_BLOCK") throw error;
      throw thread.kill(`a call from ${instance.path} cannot be bound: ${error.message}`);
    }
  }
}
