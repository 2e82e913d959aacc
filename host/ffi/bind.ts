import { HOST_CALLER } from "../../abi/protocol.js";
import type { WasmFunction } from "../runtime/instance.js";
import type { Thread } from "../runtime/thread.js";
import { badArgument, expect, expectText } from "../support/checks.js";
import { DlError } from "../support/errors.js";
import { finish, type Steps } from "../support/steps.js";
import { type Binding, typedFunction } from "./call.js";
import { processHeap } from "./callback.js";
import { type Answer, type Definition, find, freeFor, type Search, searchNow } from "./find.js";
import { heapFor } from "./heap.js";
import { prototypeOf } from "./layout.js";
import type { CallParts } from "./parts.js";
import type { Prototype } from "./shapes.js";
import type { Signature, Signatures } from "./types.js";

type Parts = CallParts & Pick<Thread, "settings">;

/**
 * The lookups behind each bound function, kept if the process can be restored from a checkpoint. They are
 * replayed after a restore, because a new lookup might find a different definition.
 */
export const ANSWERS = new WeakMap<WasmFunction, Answer[]>();

/** A typed function, or the error that says why there is none. */
export function* bindOne(
  thread: Parts,
  handle: number,
  name: string,
  signature: Signature,
  canWait: boolean,
  earlier?: Answer[],
): Steps<WasmFunction | DlError> {
  const prototype = prototypeOf(signature, expectText(name, "a symbol's name"));
  const search = {
    thread,
    caller: HOST_CALLER,
    handle,
    canWait,
    answers: [...(earlier ?? [])],
    replays: !!earlier,
  };
  const first = yield* find(search, name, prototype.type);
  if (first instanceof DlError) return first;
  let latest = { owner: first.owner, call: null as WasmFunction | null };
  const successor = () => {
    if (latest.call && latest.owner.live) return latest.call;
    const now = { ...searchNow(thread), handle };
    // The handle was closed, not reloaded. Report that the object is unloaded, rather than that a lookup
    // failed.
    if (handle > 0 && !thread.core.enter((exports) => exports.isOpen(handle))) return null;
    const found = finish(find(now, name, prototype.type));
    if (found instanceof DlError) return found;
    if (found.lineage !== first.lineage) return null;
    latest = { owner: found.owner, call: finish(functionOf(now, prototype, found, successor)) };
    return latest.call;
  };
  const typed = yield* functionOf(search, prototype, first, successor);
  if (thread.settings.restorable) ANSWERS.set(typed, search.answers);
  return typed;
}

function* functionOf(
  search: Search,
  prototype: Prototype,
  { target, instance, owner }: Definition,
  successor: Binding["successor"],
): Steps<WasmFunction> {
  const { thread } = search;
  const heap = heapFor(thread, processHeap(thread), instance, prototype);
  const free = yield* freeFor(search, instance, prototype);
  // An ordinary module's `stackAlloc` or the like moves its stack pointer for good, which `Calls` must see.
  const isAlwaysChecked = !!instance?.space && /stack/i.test(prototype.name);
  return typedFunction({ thread, prototype, target, owner, heap, free, successor, isAlwaysChecked });
}

/** Throws once, naming every function that is missing or mismatched. */
export function* bindAll(
  thread: Parts,
  handle: number,
  signatures: Signatures,
  canWait: boolean,
): Steps<Record<string, WasmFunction | null>> {
  expect(typeof signatures === "object" && signatures, "bind's second argument", "an object of signatures");
  const bound: [string, WasmFunction | null][] = [];
  const problems: DlError[] = [];
  for (const [name, signature] of Object.entries(signatures)) {
    const result = yield* bindOne(thread, handle, name, signature, canWait);
    const failed = result instanceof DlError;
    if (failed && (result.code === "MISMATCH" || !signature.optional)) problems.push(result);
    // An asynchronous caller gets the result through a promise, which would call a member named `then`.
    if (canWait && name === "then" && !failed)
      throw badArgument(
        'bind: a promise cannot give an object with a function named "then": get that one with dlsym',
      );
    bound.push([name, failed ? null : result]);
  }
  if (problems.length === 0) return Object.fromEntries(bound);
  const { code } = problems.find((problem) => problem.code !== "MISMATCH") ?? problems[0];
  throw new DlError(code, ["cannot bind:", ...problems.map((problem) => problem.message)].join("\n  "));
}
