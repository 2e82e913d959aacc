import { expect } from "../support/checks.js";
import { prototypeOf } from "./layout.js";
import type { Prototype } from "./shapes.js";
import type { HostImplementation, Signature } from "./types.js";

/**
 * Gives a function of `imports` a signature, so that it takes and returns strings and the like,
 * and its wasm type is checked. It may return a promise if the guest can wait, as one in a sandbox can.
 *
 * @example
 * const log = hostFunction({ parameters: ["string"], result: "void" }, console.log);
 * const linker = await createLinker({ imports: { env: { log } } });
 */
export function hostFunction<const S extends Signature>(
  signature: S,
  target: HostImplementation<S>,
): (...args: never[]) => unknown {
  checkImplementation(prototypeOf(signature, "a host function"), target);
  return Object.assign((...args: unknown[]) => Reflect.apply(target, undefined, args), { signature });
}

/** Refuses what no TypeScript function can be called as. */
export function checkImplementation({ name, signature }: Prototype, target: unknown): void {
  expect(typeof target === "function", name, "given a function");
  // C would pass `free` a block that its `malloc` never gave.
  expect(!signature.free, `${name}: free`, 'left out: return a "pointer" from malloc for C to free');
}
