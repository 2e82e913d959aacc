// EM_ASM and EM_JS: JavaScript that an object carries as text. It runs with all the rights of the host.

import { RTLD_SELF } from "../../../abi/constants.js";
import { printLine } from "../../runtime/output.js";
import type { Thread } from "../../runtime/thread.js";
import type { Caller, GuestFunctions } from "../provider.js";
import { trap } from "./base/helpers.js";
import type { Guest } from "./guest/guest.js";
import type { Program } from "./guest/program.js";

/**
 * An EM_JS function's import is renamed with `SCRIPT_IMPORT`. Its source is exported under `SCRIPT_EXPORT`.
 */
export const SCRIPT_IMPORT = "emscripten:script:";
export const SCRIPT_EXPORT = "__em_js__";

const VIEWS = {
  HEAP8: Int8Array,
  HEAPU8: Uint8Array,
  HEAP16: Int16Array,
  HEAPU16: Uint16Array,
  HEAP32: Int32Array,
  HEAPU32: Uint32Array,
  HEAP64: BigInt64Array,
  HEAPU64: BigUint64Array,
  HEAPF32: Float32Array,
  HEAPF64: Float64Array,
};

type Script = (...args: unknown[]) => unknown;

/** The names that a script sees beside the host's globals. `Module` is the same object. */
function scopeFor(
  thread: Pick<Thread, "process" | "services" | "space">,
  guest: Guest,
  program: Program,
): object {
  const { space } = thread;
  const encoder = new TextEncoder();
  const lengthBytesUTF8 = (text: string) => encoder.encode(text).length;
  const printer =
    (fd: 1 | 2) =>
    (...parts: unknown[]) =>
      printLine(thread, fd, parts.join(" "));
  const scope: Record<string, unknown> = {
    out: printer(1),
    err: printer(2),
    wasmMemory: space.memory,
    lengthBytesUTF8,
    UTF8ToString(address: number, most?: number) {
      if (!address || most === undefined) return address ? guest.string(address) : "";
      const bytes = guest.bytes(address, Math.min(most, space.size - (address >>> 0)));
      return new TextDecoder().decode(bytes.slice(0, bytes.includes(0) ? bytes.indexOf(0) : undefined));
    },
    stringToUTF8: (text: string, address: number, size: number) =>
      Math.max(Math.min(guest.storeString(address, size, text), size) - 1, 0),
    stringToNewUTF8(text: string) {
      const size = lengthBytesUTF8(text) + 1;
      const address = program.call("malloc", size);
      if (address) guest.storeString(address, size, text);
      return address;
    },
  };
  for (const name of program.facts?.ordinals.keys() ?? [])
    scope[`_${name}`] = (...args: unknown[]) => program.call(name, ...args);
  for (const [name, View] of Object.entries(VIEWS))
    Object.defineProperty(scope, name, { get: () => new View(space.memory.buffer) });
  return Object.assign(scope, { Module: scope });
}

export function scriptFunctions(
  thread: Pick<Thread, "process" | "services" | "space" | "lookups">,
  guest: Guest,
  program: Program,
): GuestFunctions {
  /** Keyed by source text, since another object's script may later occupy the same address. */
  const compiled = new Map<string, Script>();
  let scope: object | undefined;

  function compile(parameters: string[], body: string, what: string): Script {
    if (!body.trim())
      trap(
        `${what}: emcc has moved its text to the program's JavaScript; put it in a side module, or use attach`,
      );
    const source = `with (this) return function (${parameters}) {\n${body}\n}`;
    scope ??= scopeFor(thread, guest, program);
    const script = compiled.get(source) ?? (new Function(source).call(scope) as Script);
    compiled.set(source, script);
    return script;
  }

  /**
   * Reads EM_ASM's arguments. `letters` has one type letter for each, and the values are laid out as for C's
   * `...`.
   */
  function argumentsAt(letters: string, address: number): unknown[] {
    let at = address;
    return [...letters].map((letter) => {
      const size = "dfj".includes(letter) ? 8 : 4;
      at += (-at & (size - 1)) + size;
      const view = guest.view(at - size, size);
      if (size === 4) return letter === "p" ? view.getUint32(0, true) : view.getInt32(0, true);
      return letter === "j" ? view.getBigInt64(0, true) : view.getFloat64(0, true);
    });
  }

  function runInline(_: Caller, code: number, letters: number, values: number): unknown {
    const args = argumentsAt(guest.string(letters), values);
    return compile(
      args.map((_, index) => `$${index}`),
      guest.string(code),
      "EM_ASM",
    )(...args);
  }

  const named = new WeakMap<Caller, Script>();
  /** An EM_JS function's source is its C parameter list, then "<::>", then its body. */
  function scriptOf(caller: Caller): Script {
    const name = caller.name.slice(SCRIPT_IMPORT.length);
    const address = thread.lookups.address(caller.id, RTLD_SELF, SCRIPT_EXPORT + name, false);
    const [declared, body = ""] = typeof address === "number" ? guest.string(address).split("<::>") : [""];
    const parameters = declared.split(",").flatMap((each) => /(\w+)\W*$/.exec(each)?.[1] ?? []);
    const script = compile(
      parameters.filter((each) => each !== "void"),
      body,
      `EM_JS ${name}`,
    );
    named.set(caller, script);
    return script;
  }

  const evaluate = (_: Caller, text: number) => compile(["$"], "return eval($)", "")(guest.string(text));
  return {
    "* emscripten_asm_const_*": runInline,
    [`* ${SCRIPT_IMPORT}*`]: (caller, ...args) => (named.get(caller) ?? scriptOf(caller))(...args),
    "i> emscripten_run_script": evaluate,
    "i>i emscripten_run_script_int": evaluate,
  };
}
