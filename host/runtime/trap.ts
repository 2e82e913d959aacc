// When a JavaScript exception unwinds through C++, destructors run, and `noexcept` calls `terminate`. Only a
// trap bypasses both. So an error that ends the guest, such as `exit`, is thrown as the `cause` of a real
// trap.

import { assemble } from "../wasm/assemble.js";
import { Op } from "../wasm/codes.js";

const carriers = new WeakSet<object>();

export function asTrap(error: Error): unknown {
  try {
    const module = new WebAssembly.Module(assemble([], [{ type: ">", body: () => Op.Unreachable }], [0]));
    (new WebAssembly.Instance(module).exports.t as WebAssembly.Table).get(0)();
  } catch (trap) {
    carriers.add(Object.assign(trap as Error, { message: error.message, cause: error }));
    return trap;
  }
}

export function behindTrap(thrown: unknown): unknown {
  return carriers.has(thrown as object) ? (thrown as Error).cause : thrown;
}
