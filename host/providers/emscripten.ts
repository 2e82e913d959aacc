// The loader's side of Emscripten's contract, for the names that no object and no host defines.

import { PAGE_SIZE } from "../../abi/protocol.js";
import { printable } from "../errors.js";
import { resultsOf } from "../runtime/assemble.js";
import type { Thread } from "../runtime/thread.js";
import type { GuestFunctions } from "./registry.js";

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

/** `invoke_<signature>(pointer, ...args)` calls a function, and turns a longjmp out of it into a flag. */
export function invoker(
  thread: Thread,
  caller: number,
  type: string,
): (slot: number, ...args: unknown[]) => unknown {
  const { core, space } = thread;
  const variable = (name: string) =>
    space.words(
      core.enter((exports) => exports.importedAddress(thread.id, caller, core.string(name))),
      1,
    );
  return (slot, ...args) => {
    try {
      return thread.calls.call(thread.functionAt(slot), args);
    } catch (thrown) {
      if (!(thrown instanceof Longjmp)) throw thrown;
      // A libc's own longjmp has set both already.
      if (variable("__THREW__").getUint32(0) === 0) {
        variable("__THREW__").setUint32(0, thrown.buffer, true);
        variable("__threwValue").setUint32(0, thrown.value, true);
      }
      return resultsOf(type) === "j" ? 0n : 0;
    }
  };
}

export function emscriptenFunctions(thread: Thread, caller: number): GuestFunctions {
  const { space } = thread;
  const trap = (message: string) => raise(new WebAssembly.RuntimeError(printable(message)));
  const abort = () => trap("abort() was called");
  const text = (address: number) => (address && space.cString(address)) || "?";
  const copy = (to: number, from: number, size: number) => {
    space.bytes(to, size).set(space.bytes(from, size));
    return to;
  };
  return {
    ...setjmpFunctions(thread),
    abort,
    _abort: abort,
    _abort_js: abort,
    __assert_fail: (claim, file, line, name) =>
      trap(`assertion failed: ${text(claim)} (${text(file)}:${line}, in ${text(name)})`),
    emscripten_resize_heap: (size) => space.growTo(size >>> 0),
    emscripten_get_heap_max: () => thread.settings.limits.memory & -PAGE_SIZE,
    emscripten_notify_memory_growth() {},
    _emscripten_memcpy_js: copy,
    emscripten_memcpy_big: copy,
    emscripten_get_now: () => performance.now(),
    emscripten_date_now: Date.now,
    emscripten_builtin_memalign: (alignment, size) =>
      thread.core.enter((core) => core.allocateForInstance(thread.id, caller, size, alignment)),
  };
}

function setjmpFunctions(thread: Thread): GuestFunctions {
  const load = (address: number) => thread.space.words(address, 1).getUint32(0, true);
  const store = (address: number, value: number) => thread.space.words(address, 1).setUint32(0, value, true);
  return {
    getTempRet0: () => thread.tempRet,
    setTempRet0(value) {
      thread.tempRet = value;
    },
    emscripten_longjmp: (buffer, value) => raise(new Longjmp(buffer, value || 1)),
    _emscripten_throw_longjmp: () => raise(new Longjmp(1, 0)),
    // The table is the caller's own for as long as it runs, so its address tells invocations apart.
    saveSetjmp(buffer, label, table, size) {
      store(buffer, (invocationOf(table) << LABEL_BITS) | label);
      thread.tempRet = size;
      return table;
    },
    testSetjmp: (id, table) => (id >>> LABEL_BITS === invocationOf(table) ? id & ((1 << LABEL_BITS) - 1) : 0),
    __wasm_setjmp(buffer, label, invocation) {
      store(buffer, invocation);
      store(buffer + 4, label);
    },
    __wasm_setjmp_test: (buffer, invocation) => (load(buffer) === invocation >>> 0 ? load(buffer + 4) : 0),
    __wasm_longjmp(buffer, value) {
      store(buffer + 8, buffer);
      store(buffer + 12, value || 1);
      raise(new WebAssembly.Exception(thread.tag("__c_longjmp", "i>") as WebAssembly.Tag, [buffer + 8]));
    },
  };
}

/** Tables take 40 bytes, so two that are live differ in these bits unless they are 128 MiB apart. */
function invocationOf(table: number): number {
  return (table >>> 5) & ((1 << (32 - LABEL_BITS)) - 1);
}
