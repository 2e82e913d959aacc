import { HOST_CALLER } from "../../abi/protocol.js";
import type { Instance } from "../runtime/instance.js";
import type { Thread } from "../runtime/thread.js";
import { assemblyScriptFunctions } from "./assemblyscript.js";
import { dlFunctions, waitingDlFunctions } from "./dl.js";
import { emscriptenFunctions, invoker } from "./emscripten.js";

/** Functions by the name that guests import them under. Their types are in assembly/process/builtins.ts. */
export type GuestFunctions = Record<string, (...args: number[]) => unknown>;

/** A function that the linker itself supplies. Each importer gets its own, which is how it knows its caller. */
export function builtin(thread: Thread, name: string, type: string, importer: Instance | null): unknown {
  const { calls } = thread;
  const caller = importer?.id ?? HOST_CALLER;
  if (name === "__rtld_exit") return thread.core.exports.exitHook;
  if (name === "thread-spawn")
    return calls.callout((argument: number) => thread.peers?.spawn(caller, argument) ?? -1);
  if (name.startsWith("invoke_")) return calls.callout(invoker(thread, caller, type));
  const waiting = waitingDlFunctions(thread, caller)[name];
  if (waiting) return calls.waitingCallout(type, waiting);
  const isHook = name === "trace" || name === "seed" || (name === "abort" && type !== ">");
  const table = isHook ? assemblyScriptFunctions(thread, importer as Instance) : dlFunctions(thread, caller);
  return calls.callout(table[name] ?? emscriptenFunctions(thread, caller)[name]);
}
