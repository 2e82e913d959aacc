// Fast paths for the commonest signatures. Each leaves anything unusual, including a wrong argument, to the
// general path, so it never has to undo anything.

import type { WasmFunction } from "../runtime/instance.js";
import { isNumber } from "./checks.js";
import { encoding } from "./encoding.js";
import { Kind } from "./layout.js";
import type { Callee } from "./load.js";

const MOST_PARAMETERS = 6;

export function quickly(callee: Callee, general: WasmFunction): WasmFunction {
  const { parameters, result, slots } = callee.prototype;
  if (slots || parameters.length > MOST_PARAMETERS) return general;
  const asTheyAre = parameters.every((layout) => layout.lax && isNumber(layout));
  return asTheyAre && (!result || (isNumber(result) && result.size >= 4))
    ? numeric(callee, general)
    : encoding(callee, general);
}

/**
 * Numbers need no conversion, so the function is called directly unless `status.checks` or an unload forbids
 * it.
 */
function numeric({ thread, prototype, target, owner }: Callee, general: WasmFunction): WasmFunction {
  const { calls, status } = thread;
  const count = prototype.parameters.length;
  const unsigned = prototype.result?.kind === Kind.U32 || prototype.result?.kind === Kind.Pointer;
  return (a, b, c, d, e, f) => {
    const numbers =
      (count < 1 || typeof a === "number") &&
      (count < 2 || typeof b === "number") &&
      (count < 3 || typeof c === "number") &&
      (count < 4 || typeof d === "number") &&
      (count < 5 || typeof e === "number") &&
      (count < 6 || typeof f === "number");
    if (!numbers || status.checks !== 0 || !owner.live) return general(a, b, c, d, e, f);
    try {
      const value = target(a, b, c, d, e, f);
      return unsigned ? (value as number) >>> 0 : value;
    } catch (error) {
      throw calls.recover(error);
    }
  };
}
