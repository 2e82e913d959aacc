// Compiler helpers that a side module expects from its main module, for when it runs with libc.so instead.

import type { Thread } from "../../../runtime/thread.js";
import type { GuestFunctions } from "../../provider.js";

type Operation = (left: bigint, right: bigint) => bigint;

export function compilerCalls({
  space,
  calls,
  instances,
}: Pick<Thread, "space" | "instances" | "calls">): GuestFunctions {
  const functions: GuestFunctions = {
    // Rust's panics.
    "i>i _Unwind_RaiseException"(_, exception) {
      throw new WebAssembly.Exception(instances.tag("__cpp_exception", "i>"), [exception]);
    },
    "i> _Unwind_DeleteException"(_, exception) {
      const [CLEAN_UP, FOREIGN_EXCEPTION_CAUGHT] = [8, 1];
      const slot = space.load(exception + CLEAN_UP);
      if (slot) calls.relay(instances.functionAt(slot), [FOREIGN_EXCEPTION_CAUGHT, exception]);
    },
  };

  /** An `__int128` comes as two i64s, and the result goes to an address. A shift's count is an i32. */
  function define(type: string, name: string, operate: Operation): void {
    const read = /^(u|lshr)/.test(name) ? BigInt.asUintN : BigInt.asIntN;
    const join = (low: number, high = 0) =>
      read(128, BigInt.asUintN(64, BigInt(low)) | (BigInt(high) << 64n));
    functions[`${type} __${name}ti3`] = (_, result, a, b, c, d) => {
      const value = operate(join(a, b), join(c, d));
      for (let at = 0; at < 16; at += 4)
        space.store(result + at, Number(BigInt.asUintN(32, value >> BigInt(8 * at))));
    };
  }

  define("ijjjj>", "mul", (left, right) => left * right);
  for (const sign of ["", "u"]) {
    define("ijjjj>", `${sign}div`, (left, right) => left / right);
    define("ijjjj>", `${sign}mod`, (left, right) => left % right);
  }
  define("ijji>", "ashl", (left, count) => left << (count & 127n));
  for (const name of ["ashr", "lshr"]) define("ijji>", name, (left, count) => left >> (count & 127n));
  return functions;
}
