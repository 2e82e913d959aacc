// Each instance counts its own steps down, since a counter that modules share is slower. The host hands the steps
// out in portions, and learns what was used by reading the counters back.

import type { WasmFunction } from "./instance.js";
import { FUEL_EXPORTS } from "./rewrites/fuel-exports.js";

/** Small enough that the clock is read every few milliseconds, and large enough that asking costs nothing. */
const PORTION = 50_000;

interface Tank {
  counter: WebAssembly.Global;
  given: number;
}

export class Tanks {
  readonly #byObject = new Map<number, Tank>();
  readonly #filled = new Set<Tank>();
  /** The sum of what the filled tanks were given. */
  outstanding = 0;

  /** `ask` is the wasm function that the instance is to call when its counter has passed zero. Returns a function that disconnects it. */
  connect(id: number, exports: WebAssembly.Exports, ask: WasmFunction): () => void {
    const counter = exports[FUEL_EXPORTS.counter] as WebAssembly.Global | undefined;
    if (!counter) return () => {};
    (exports[FUEL_EXPORTS.owner] as WebAssembly.Global).value = id;
    (exports[FUEL_EXPORTS.host] as WebAssembly.Table).set(0, ask);
    this.#byObject.set(id, { counter, given: 0 });
    return () => void this.#byObject.delete(id);
  }

  /** Gives an empty tank half of `available` at most, so that the other instances can have some too. */
  fill(object: number, available: number): void {
    const tank = this.#byObject.get(object);
    if (!tank) return;
    tank.counter.value = tank.given = Math.min(PORTION, Math.ceil(available / 2));
    this.outstanding += tank.given;
    this.#filled.add(tank);
  }

  /** Empties one object's tank, and gives the steps that it has taken since it was filled. */
  drain(object: number): number {
    const tank = this.#byObject.get(object);
    return tank ? this.#empty(tank) : 0;
  }

  drainAll(): number {
    let steps = 0;
    for (const tank of this.#filled) steps += this.#empty(tank);
    return steps;
  }

  #empty(tank: Tank): number {
    const steps = tank.given - tank.counter.value;
    this.outstanding -= tank.given;
    tank.counter.value = tank.given = 0;
    this.#filled.delete(tank);
    return steps;
  }
}
