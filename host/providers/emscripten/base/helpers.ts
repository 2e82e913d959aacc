// What every process has of Emscripten's contract: enough for side modules, and for a main module that
// makes no system calls. What lies outside base/ is fetched only with `wasm-rtld/emscripten`.

import { Convention, PAGE_SIZE } from "../../../../abi/protocol.js";
import type { Thread } from "../../../runtime/thread.js";
import { printable } from "../../../support/errors.js";
import { resultsOf } from "../../../wasm/signature.js";
import type { Caller, GuestFunctions, Provider } from "../../provider.js";
import { ADVICE } from "./advice.js";
import { compilerCalls } from "./compiler-calls.js";
import { CONVENTIONS } from "./conventions.js";
import { fromProgram, highWordOf } from "./high-word.js";

type Parts = Pick<Thread, "id" | "process" | "settings" | "core" | "space" | "instances" | "calls">;

/** A `jmp_buf` of the older ABI has one word for both its function's invocation and its label. */
const LABEL_BITS = 10;

/** A longjmp or an exception, on its way to the `invoke_*` that will catch it. */
export class Unwinding {
  constructor(
    readonly buffer: number,
    readonly value: number,
  ) {}
}

function raise(thrown: unknown): never {
  throw thrown;
}

export function trap(message: string): never {
  throw new WebAssembly.RuntimeError(printable(message));
}

export function emscriptenBase(thread: Parts): Provider {
  const { id, core, space, settings } = thread;
  const abort = () => trap("abort() was called");
  const overflow = () => trap("stack overflow: raise `stackSize`, or `run --stack-size`");
  const text = (address: number) => (address && space.cString(address)) || "?";
  const copy = (_: Caller, to: number, from: number, size: number) => {
    space.bytes(to, size).set(space.bytes(from, size));
    return to;
  };
  return {
    conventions: ADVICE,
    split:
      (type, target) =>
      (...halves) =>
        highWordOf(thread).call(type, target, halves),
    fallbacks: {
      ...setjmpFunctions(thread),
      ...compilerCalls(thread),
      "i> __handle_stack_overflow": overflow,
      "> __handle_stack_overflow": overflow,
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
function setjmpFunctions(thread: Parts): GuestFunctions {
  const { id, core, space, calls, instances } = thread;
  const highWord = highWordOf(thread);
  const setThrew = fromProgram(thread, "ii>", "setThrew");

  /** `invoke_<signature>(pointer, ...args)` calls a function, and turns what unwinds out of it into a flag. */
  function invoke(caller: Caller, slot: number, ...args: unknown[]): unknown {
    const { name, type } = caller;
    try {
      const target = instances.functionAt(slot);
      if (type.includes("j") || !name.includes("j")) return calls.relay(target, args);
      // The name encodes the true signature, result first. In the import's type, each i64 is split into two
      // i32s.
      return highWord.call(`${name.slice(8)}>`, (...whole) => calls.relay(target, whole), args);
    } catch (caught) {
      const thrown = thread.process.application?.isUnwinding(caught) ? new Unwinding(1, 0) : caught;
      if (!(thrown instanceof Unwinding)) throw thrown;
      const [threw, threwValue] = CONVENTIONS[Convention.ThreadWord].map((name) =>
        core.enter((exports) => exports.importedAddress(id, caller.id, core.string(name))),
      );
      // A libc's own longjmp has set both already.
      setThrew()?.(thrown.buffer, thrown.value);
      if (threw && space.load(threw) === 0) {
        space.store(threw, thrown.buffer);
        space.store(threwValue, thrown.value);
      }
      return resultsOf(type) === "j" ? 0n : 0;
    }
  }

  return {
    "* invoke_*": invoke,
    ">i getTempRet0": () => highWord.get(),
    "i> setTempRet0": (_, value) => highWord.set(value),
    "ii> emscripten_longjmp": (_, buffer, value) => raise(new Unwinding(buffer, value || 1)),
    "> _emscripten_throw_longjmp": () => raise(new Unwinding(1, 0)),
    // Each running invocation has its own setjmp table, so the table's address identifies the invocation.
    "iiii>i saveSetjmp"(_, buffer, label, table, size) {
      space.store(buffer, (invocationOf(table) << LABEL_BITS) | label);
      highWord.set(size);
      return table;
    },
    "iii>i testSetjmp": (_, word, table) =>
      word >>> LABEL_BITS === invocationOf(table) ? word & ((1 << LABEL_BITS) - 1) : 0,
  };
}

/** A setjmp table takes 40 bytes, so two live tables differ in these bits unless they are 128 MiB apart. */
function invocationOf(table: number): number {
  return (table >>> 5) & ((1 << (32 - LABEL_BITS)) - 1);
}
