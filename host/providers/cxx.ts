// Turns an uncaught C++ exception into a `CxxError`, and frees it. guest/cxx/escape.cpp is the guest's half.

import { Convention } from "../../abi/protocol.js";
import type { Thread } from "../runtime/thread.js";
import { CxxError } from "../support/errors.js";
import type { Provider } from "./provider.js";

/** Offsets in `_Unwind_Exception`. */
const [TAKE, RELEASE, MARK] = [12, 16, 20];
/** "rtld": the exception is from our libc++, and not from another runtime that uses the tag. */
const OURS = 0x646c7472;

type Parts = Pick<Thread, "space" | "instances"> & { calls: Pick<Thread["calls"], "relay"> };

export const cxx = ({ space, calls, instances }: Parts): Provider => ({
  // `std::ios_base::Init`, which makes the standard streams, in each of libc++'s two name spaces.
  conventions: {
    [Convention.EarlyInitialiser]: ["_ZNSt3__28ios_base4InitC1Ev", "_ZNSt3__18ios_base4InitC1Ev"],
  },
  explain(error) {
    if (!(error instanceof WebAssembly.Exception)) return;
    const tag = instances.tag("__cpp_exception", "i>");
    if (!error.is(tag)) return;
    const exception = error.getArg(tag, 0) >>> 0;
    try {
      if (space.load(exception + MARK) !== OURS) return;
      const [take, release] = [TAKE, RELEASE].map((at) => instances.functionAt(space.load(exception + at)));
      const report = calls.relay(take, [exception]) as number;
      const [type, ...lines] = ((report && space.cString(report)) || "std::bad_alloc").split("\n");
      calls.relay(release, [report]);
      return new CxxError(type, lines.join("\n"));
    } catch {
      // The exception is not what it seemed, or its `what()` has trapped. The host gets it as it is.
    }
  },
});
