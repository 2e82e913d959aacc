import { RTLD_DEFAULT } from "../../abi/constants.js";
import { HOST_CALLER } from "../../abi/protocol.js";
import { FoundSymbol } from "../core/protocol.js";
import type { Instance, WasmFunction } from "../runtime/instance.js";
import { readScript, Script, type ScriptData } from "../runtime/script.js";
import type { Thread } from "../runtime/thread.js";
import { badArgument, expect, expectText } from "../support/checks.js";
import { DlError } from "../support/errors.js";
import { finish, type Steps } from "../support/steps.js";
import { spell } from "../wasm/signature.js";
import { type Binding, typedFunction } from "./call.js";
import { heapFor, ownFunction } from "./heap.js";
import { type Prototype, prototypeOf } from "./layout.js";
import type { CallParts } from "./parts.js";
import type { Signature, Signatures } from "./types.js";

type Parts = CallParts & Pick<Thread, "settings" | "supplier" | "lookups">;

/** The core's answer to the lookup of one symbol. */
export interface Answer extends FoundSymbol {
  script: ScriptData;
  hadInstance: boolean;
}

/**
 * The lookups behind each bound function, kept if the process can be restored from a checkpoint. They are
 * replayed after a restore, because a new lookup might find a different definition.
 */
export const ANSWERS = new WeakMap<WasmFunction, Answer[]>();

interface Search {
  thread: Parts;
  caller: number;
  handle: number;
  canWait: boolean;
  /**
   * If `replays` is set, these are used instead of asking the core. Otherwise the core's answers are added
   * here.
   */
  answers: Answer[];
  replays: boolean;
}

interface Definition {
  target: WasmFunction;
  lineage: number;
  instance: Instance | null;
  owner: Pick<Instance, "live" | "path">;
}

function ask({ thread, caller, handle, canWait }: Search, name: string): Steps<Answer | DlError> {
  const { core } = thread;
  return thread.lookups.ask<Answer>(canWait, (exports, mayLoad) => {
    const symbol = exports.lookUp(thread.id, caller, handle, core.string(name), mayLoad);
    if (symbol < 0) return symbol;
    const found = core.read(FoundSymbol, exports.describeSymbol(thread.id, symbol));
    return {
      ...found,
      script: readScript(core, thread.id),
      hadInstance: thread.instances.byId.has(found.object),
    };
  });
}

function* find(search: Search, name: string, wanted: string): Steps<Definition | DlError> {
  const { thread, answers, replays } = search;
  const answer = replays ? answers.shift() : yield* ask(search, name);
  if (answer instanceof DlError) return answer;
  if (!answer || (answer.hadInstance && !thread.instances.byId.has(answer.object)))
    return {
      target() {},
      lineage: answer?.lineage ?? 0,
      instance: null,
      owner: { live: false, path: answer?.path ?? "" },
    };
  if (!replays) answers.push(answer);
  const { object, lineage, path, type } = answer;
  const script = new Script(thread.core, thread.id, answer.script);
  if (type !== wanted && !type?.startsWith("?")) {
    const actual = type === null ? "data" : spell(type);
    return new DlError(
      "MISMATCH",
      `mismatched symbol ${name}: the signature says ${spell(wanted)}, but ${path} defines ${actual}`,
    );
  }
  const instance = thread.instances.byId.get(object) ?? null;
  return {
    target: thread.supplier.take({ script, importer: null }) as WasmFunction,
    lineage,
    instance,
    owner: instance ?? { live: true, path },
  };
}

/**
 * Finds the function that frees a result: the defining object's own export, or else the definition that a
 * call from that object would bind to.
 */
function* findFree(
  search: Search,
  definer: Instance | null,
  name: string,
  of: string,
): Steps<(address: number) => void> {
  const { thread } = search;
  const own = definer && ownFunction(thread, definer, expectText(name, `${of}: free`), ["i>", "i>i"]);
  if (own) return own;
  // Another object's function would free the address in another memory.
  if (definer?.space)
    throw new DlError("UNRESOLVED", `${of}: free: ${definer.path} exports no function ${name}(address)`);
  const found = yield* find(
    { ...search, caller: definer?.id ?? HOST_CALLER, handle: RTLD_DEFAULT },
    name,
    "i>",
  );
  if (found instanceof DlError) throw new DlError(found.code, `${of}: free: ${found.message}`);
  return (address) => found.owner.live && thread.calls.call(found.target, [address]);
}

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
    const now = { ...search, canWait: false, answers: [], replays: false };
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
  const { name, signature } = prototype;
  const heap = heapFor(thread, instance, prototype);
  const free = signature.free === undefined ? null : yield* findFree(search, instance, signature.free, name);
  return typedFunction({ thread, prototype, target, owner, heap, free, successor });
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
