import { checkImplementation } from "./implement.js";
import { prototypeOf } from "./layout.js";
import type { Implementation, Signature } from "./types.js";

/**
 * Gives a function of `imports` a signature, so that it takes and returns strings and the like,
 * and its wasm type is checked.
 *
 * @example
 * const log = hostFunction({ parameters: ["string"], result: "void" }, console.log);
 * const linker = await createLinker({ imports: { env: { log } } });
 */
export function hostFunction<const S extends Signature>(
  signature: S,
  target: Implementation<S>,
): (...args: never[]) => unknown {
  checkImplementation(prototypeOf(signature, "a host function"), target);
  return Object.assign((...args: unknown[]) => Reflect.apply(target, undefined, args), { signature });
}
