import type { Maybe } from "../support/steps.js";
import type { Calls } from "./calls.js";
import type { Glue } from "./glue.js";
import type { WasmFunction } from "./instance.js";

/** The stubs of one instance's lazy calls: imports that are bound when first called, as through a PLT. */
export class Stubs {
  /** For each stub, the import that it stands for and that import's type. */
  readonly #imports: number[] = [];
  readonly #types: string[] = [];
  readonly #places = new Map<number, number>();
  /** The targets, and then the stubs. */
  table: WebAssembly.Table | null = null;
  /** Takes the place of the table where the platform forbids compiling. */
  readonly #targets: WasmFunction[] = [];

  /** `bind` looks up the import with the given index, and results in a call of `fill` with the definition. */
  constructor(
    private readonly calls: Calls,
    private readonly glue: Glue,
    private readonly bind: (index: number, canWait: boolean) => Maybe<void>,
  ) {}

  add(index: number, type: string): void {
    this.#places.set(index, this.#imports.push(index) - 1);
    this.#types.push(type);
  }

  /** Makes the stubs, and puts each in its place among the imports. */
  supply(imports: unknown[]): void {
    const { calls, glue } = this;
    const bind = (canWait: boolean, place: number) => this.bind(this.#imports[place], canWait);
    const resolve = calls.waitingCallout("i>", bind);
    const table = glue.stubs(this.#types, resolve);
    this.table = table;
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
    if (this.table) this.table.set(place, isWasm ? target : this.glue.wrap(this.#types[place], target));
    else this.#targets[place] = target;
  }
}
