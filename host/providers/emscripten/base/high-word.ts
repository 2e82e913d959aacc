import { i32, listOf } from "../../../core/shapes.js";
import type { WasmFunction } from "../../../runtime/instance.js";
import type { Thread } from "../../../runtime/thread.js";
import { joinHalves } from "./split.js";

type Parts = Pick<Thread, "core" | "instances">;

/** Returns a getter for one of the program's exports, which is looked up once, at the first use. */
export function fromProgram(
  { core, instances }: Parts,
  type: string,
  name: string,
): () => WasmFunction | null {
  let found: WasmFunction | null | undefined;
  const find = () =>
    core.enter((exports) => {
      const [head] = core.read(listOf(i32), exports.objectIds());
      const ordinal = instances.byId.has(head)
        ? exports.ordinalOf(head, core.string(name), core.string(type))
        : -1;
      return ordinal < 0 ? null : instances.of(head).function(ordinal);
    });
  return () => {
    if (found === undefined) found = find();
    return found;
  };
}

/**
 * Emscripten's `tempRet0`: a second result, such as the high half of an i64. A newer program stores it
 * itself.
 */
class HighWord {
  #value = 0;
  readonly #getter;
  readonly #setter;

  constructor(thread: Parts) {
    this.#getter = fromProgram(thread, ">i", "_emscripten_tempret_get");
    this.#setter = fromProgram(thread, "i>", "_emscripten_tempret_set");
  }

  get(): unknown {
    return this.#getter()?.() ?? this.#value;
  }

  set(value: number): void {
    this.#value = value;
    this.#setter()?.(value);
  }

  /** Calls a function of `type` for a caller that passes each i64 as two i32s. */
  call(type: string, target: WasmFunction, halves: unknown[]): unknown {
    const result = target(...joinHalves(type, halves));
    if (typeof result !== "bigint") return result;
    this.set(Number(BigInt.asIntN(32, result >> 32n)));
    return Number(BigInt.asIntN(32, result));
  }
}

const byThread = new WeakMap<Parts["instances"], HighWord>();

export function highWordOf(thread: Parts): HighWord {
  const word = byThread.get(thread.instances) ?? new HighWord(thread);
  byThread.set(thread.instances, word);
  return word;
}
