// Calls a start routine, or the like, that a C program has written with the wrong type. Wasm would trap, but a call
// from JavaScript drops or adds arguments as a native one does. guest/libc/routine.h is the guest's half.

import { hasType } from "../ffi/pointer.js";
import type { ProviderFactory } from "./provider.js";

/** By `enum routine_type`. */
const TYPES = [">", "i>", ">i", "i>i"];

export const routines: ProviderFactory = ({ calls, glue, instances, space }) => ({
  reserved: {
    "iiii>i __rtld_call_mistyped": (_, slot, type, argument, resultAt) => {
      const routine = instances.find(slot);
      if (!routine || hasType({ glue }, routine, TYPES[type])) return 0;
      // Only text converts to every type of number, i64 included.
      const args = Array.from({ length: routine.length }, (_, index) => `${index ? 0 : argument >>> 0}`);
      const result = calls.relay(routine, args);
      if (resultAt) space.store(resultAt, Number(result ?? 0));
      return 1;
    },
  },
});
