// The loader's side of Emscripten's contract, for the names that no object and no host defines.

import { Convention, PAGE_SIZE } from "../../abi/protocol.js";
import { printable } from "../errors.js";
import { resultsOf } from "../runtime/assemble.js";
import type { Thread } from "../runtime/thread.js";
import type { Caller, GuestFunctions, Provider } from "./provider.js";

const CONVENTIONS = {
  [Convention.Initialiser]: ["__post_instantiate"],
  [Convention.TlsAllocator]: ["_emscripten_tls_init", "emscripten_tls_init"],
  [Convention.ThreadWord]: ["__THREW__", "__threwValue"],
  // Its `sbrk` moves through memory without asking whose it is.
  [Convention.OwnsAllMemory]: ["emscripten_resize_heap"],
  // Without -sWASM_BIGINT.
  [Convention.UnsplitPrefix]: ["orig$"],
  [Convention.ScriptPrefix]: ["emscripten_asm_const"],
  [Convention.ScriptMarker]: ["__em_js__"],
  [Convention.ScriptAdvice]: ["EM_JS and EM_ASM need eval; supply the function by name in imports.env"],
};

/** A `jmp_buf` of the older ABI has one word for both its function's invocation and its label. */
const LABEL_BITS = 10;

/** A longjmp on its way to the `invoke_*` that will catch it. */
class Longjmp {
  constructor(
    readonly buffer: number,
    readonly value: number,
  ) {}
}

function raise(thrown: unknown): never {
  throw thrown;
}

export function emscripten(thread: Thread): Provider {
  const { id, core, space, settings } = thread;
  const trap = (message: string) => raise(new WebAssembly.RuntimeError(printable(message)));
  const abort = () => trap("abort() was called");
  const text = (address: number) => (address && space.cString(address)) || "?";
  const copy = (_: Caller, to: number, from: number, size: number) => {
    space.bytes(to, size).set(space.bytes(from, size));
    return to;
  };
  return {
    conventions: CONVENTIONS,
    fallbacks: {
      ...setjmpFunctions(thread),
      "> abort": abort,
      "> _abort": abort,
      "> _abort_js": abort,
      "iiii> __assert_fail": (_, claim, file, line, name) =>
        trap(`assertion failed: ${text(claim)} (${text(file)}:${line}, in ${text(name)})`),
      "i>i emscripten_resize_heap": (_, size) => space.growTo(size >>> 0),
      ">i emscripten_get_heap_max": () => settings.limits.memory & -PAGE_SIZE,
      "i> emscripten_notify_memory_growth"() {},
      "iii> _emscripten_memcpy_js": copy,
      "iii>i emscripten_memcpy_big": copy,
      ">d emscripten_get_now": () => performance.now(),
      ">d emscripten_date_now": Date.now,
      "ii>i emscripten_builtin_memalign": (caller, alignment, size) =>
        core.enter((exports) => exports.allocateForInstance(id, caller.id, size, alignment)),
    },
  };
}

/** setjmp as it is built on JavaScript's exceptions. */
function setjmpFunctions({ id, core, space, calls, instances }: Thread): GuestFunctions {
  /** The high half of a result. */
  let tempRet = 0;

  /** `invoke_<signature>(pointer, ...args)` calls a function, and turns a longjmp out of it into a flag. */
  function invoke(caller: Caller, slot: number, ...args: unknown[]): unknown {
    try {
      return calls.relay(instances.functionAt(slot), args);
    } catch (thrown) {
      if (!(thrown instanceof Longjmp)) throw thrown;
      const [threw, threwValue] = CONVENTIONS[Convention.ThreadWord].map((name) =>
        core.enter((exports) => exports.importedAddress(id, caller.id, core.string(name))),
      );
      // A libc's own longjmp has set both already.
      if (space.load(threw) === 0) {
        space.store(threw, thrown.buffer);
        space.store(threwValue, thrown.value);
      }
      return resultsOf(caller.type) === "j" ? 0n : 0;
    }
  }

  return {
    "* invoke_*": invoke,
    ">i getTempRet0": () => tempRet,
    "i> setTempRet0"(_, value) {
      tempRet = value;
    },
    "ii> emscripten_longjmp": (_, buffer, value) => raise(new Longjmp(buffer, value || 1)),
    "> _emscripten_throw_longjmp": () => raise(new Longjmp(1, 0)),
    // The table is the caller's own for as long as it runs, so its address tells invocations apart.
    "iiii>i saveSetjmp"(_, buffer, label, table, size) {
      space.store(buffer, (invocationOf(table) << LABEL_BITS) | label);
      tempRet = size;
      return table;
    },
    "iii>i testSetjmp": (_, word, table) =>
      word >>> LABEL_BITS === invocationOf(table) ? word & ((1 << LABEL_BITS) - 1) : 0,
  };
}

/** Tables take 40 bytes, so two that are live differ in these bits unless they are 128 MiB apart. */
function invocationOf(table: number): number {
  return (table >>> 5) & ((1 << (32 - LABEL_BITS)) - 1);
}
