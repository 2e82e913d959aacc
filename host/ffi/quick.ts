// Fast paths for the commonest signatures. Each leaves anything unusual, including a wrong argument, to the
// general path, so it never has to undo anything.

import type { WasmFunction } from "../runtime/instance.js";
import { isNumber } from "./checks.js";
import { encoding } from "./encoding.js";
import type { Callee } from "./load.js";
import type { CallingParts } from "./parts.js";
import { Kind, type Layout, type Prototype } from "./shapes.js";

const MOST_PARAMETERS = 6;

const isShort = ({ parameters, slots }: Prototype) => !slots && parameters.length <= MOST_PARAMETERS;
const isAsItIs = (layout: Layout | null) => !layout || (layout.size >= 4 && isNumber(layout));

/** Whether `numeric` can make the calls. */
export const isNumeric = (prototype: Prototype) =>
  isShort(prototype) && [...prototype.parameters, prototype.result].every(isAsItIs);

export function quickly(callee: Callee, general: WasmFunction): WasmFunction {
  if (isNumeric(callee.prototype)) return numeric(callee, general);
  return isShort(callee.prototype) ? encoding(callee, general) : general;
}

/** Whether a number is an integer of 32 bits, with either sign. */
const isWord = (value: number) => (value | 0) === value || value >>> 0 === value;

/**
 * Numbers need no conversion, so the function is called directly unless `status.checks` or an unload forbids
 * it.
 */
export function numeric(
  { thread, prototype, target, owner }: Callee<CallingParts>,
  general: WasmFunction,
): WasmFunction {
  const { calls, status } = thread;
  const count = prototype.parameters.length;
  const isFloat = prototype.parameters.map(({ lax }) => lax);
  const unsigned = prototype.result?.kind === Kind.U32 || prototype.result?.kind === Kind.Pointer;
  return (a, b, c, d, e, f) => {
    const numbers =
      (count < 1 || (typeof a === "number" && (isWord(a) || isFloat[0]))) &&
      (count < 2 || (typeof b === "number" && (isWord(b) || isFloat[1]))) &&
      (count < 3 || (typeof c === "number" && (isWord(c) || isFloat[2]))) &&
      (count < 4 || (typeof d === "number" && (isWord(d) || isFloat[3]))) &&
      (count < 5 || (typeof e === "number" && (isWord(e) || isFloat[4]))) &&
      (count < 6 || (typeof f === "number" && (isWord(f) || isFloat[5])));
    if (!numbers || status.checks !== 0 || !owner.live) return general(a, b, c, d, e, f);
    try {
      const value = target(a, b, c, d, e, f);
      return unsigned ? (value as number) >>> 0 : value;
    } catch (error) {
      throw calls.recover(error);
    }
  };
}
