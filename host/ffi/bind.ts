import { HOST_CALLER } from "../../abi/protocol.js";
import { DlError } from "../errors.js";
import type { Heap } from "../runtime/heap.js";
import type { Instance, WasmFunction } from "../runtime/instance.js";
import { Script } from "../runtime/script.js";
import type { Thread } from "../runtime/thread.js";
import { badArgument, expectText } from "../support/checks.js";
import type { Steps } from "../support/steps.js";
import { heapFor } from "./heap.js";
import { fromWasm, Loan } from "./marshal.js";
import { type Signature, type Signatures, spell, wasmTypeOf } from "./signature.js";

interface Found {
  object: number;
  path: string;
  /** Null for data. One that starts with "?" is a JavaScript function's, which takes anything. */
  type: string | null;
}

/** A function that has been found, and all that a call of it needs. */
interface Binding {
  thread: Thread;
  name: string;
  signature: Signature;
  target: WasmFunction;
  owner: Pick<Instance, "live" | "path">;
  heap: Heap;
}

/** A typed function, or the error that says why there is none. */
export function* bindOne(
  thread: Thread,
  handle: number,
  name: string,
  signature: Signature,
  canWait: boolean,
): Steps<WasmFunction | DlError> {
  const { core } = thread;
  const wanted = wasmTypeOf(signature, expectText(name, "a symbol's name"));
  const answer = yield* thread.lookups.ask<Found & { script: Script }>(canWait, (exports, mayLoad) => {
    const symbol = exports.lookUp(thread.id, HOST_CALLER, handle, core.string(name), mayLoad);
    if (symbol < 0) return symbol;
    return {
      ...core.json<Found>(exports.describeSymbol(thread.id, symbol)),
      script: new Script(core, thread.id),
    };
  });
  if (answer instanceof DlError) return answer;
  const { object, path, type, script } = answer;
  if (type !== wanted && !type?.startsWith("?")) {
    const actual = type === null ? "data" : spell(type);
    return new DlError(
      "MISMATCH",
      `mismatched symbol ${name}: the signature says ${spell(wanted)}, but ${path} defines ${actual}`,
    );
  }
  const instance = thread.instances.byId.get(object) ?? null;
  const heap = heapFor(thread, instance, signature, name);
  const target = thread.supplier.take({ script, importer: null }) as WasmFunction;
  const binding = { thread, name, signature, target, owner: instance ?? { live: true, path }, heap };
  return signature.async ? (...args) => callAsync(binding, args) : (direct(binding) ?? checked(binding));
}

/** Throws once, naming every function that is missing or mismatched. */
export function* bindAll(
  thread: Thread,
  handle: number,
  signatures: Signatures,
  canWait: boolean,
): Steps<Record<string, WasmFunction | null>> {
  const bound: [string, WasmFunction | null][] = [];
  const problems: DlError[] = [];
  for (const [name, signature] of Object.entries(signatures)) {
    const result = yield* bindOne(thread, handle, name, signature, canWait);
    const failed = result instanceof DlError;
    if (failed && (result.code === "MISMATCH" || !signature.optional)) problems.push(result);
    // A caller that can wait is answered through a promise, which would call this function itself.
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

/** The thread is busy from before the check, so the object cannot be reclaimed between that and the call. */
function begin({ thread, name, owner }: Binding): void {
  thread.follower.refresh();
  if (owner.live) return;
  const error = new DlError("BAD_HANDLE", `${name} cannot be called: ${owner.path} has been unloaded`);
  thread.status.error = error.message;
  throw error;
}

function checked(binding: Binding): WasmFunction {
  const { thread, signature, target, heap } = binding;
  const call = (...args: unknown[]) => {
    const loan = new Loan(heap);
    try {
      begin(binding);
      const result = target(...loan.toArguments(signature.parameters, args));
      loan.copyBack();
      return fromWasm(signature.result, result, heap);
    } finally {
      loan.release();
    }
  };
  return (...args) => thread.calls.call(call, args);
}

async function callAsync(binding: Binding, args: unknown[]): Promise<unknown> {
  const { thread, signature, target, heap } = binding;
  const loan = new Loan(heap);
  thread.status.peers.setBusy(1);
  try {
    begin(binding);
    const result = await thread.calls.callAsync(target, loan.toArguments(signature.parameters, args));
    loan.copyBack();
    return fromWasm(signature.result, result, heap);
  } finally {
    loan.release();
    thread.status.peers.setBusy(-1);
  }
}

const PLAIN = ["i32", "u32", "f32", "f64"];

/** A numeric function needs no conversion, so while nothing is in the way it is called as it is. */
function direct(binding: Binding): WasmFunction | null {
  const { thread, signature, target, owner } = binding;
  const { parameters, result } = signature;
  const unsigned = result === "u32" || result === "pointer";
  const plainResult = unsigned || result === "void" || PLAIN.includes(result);
  if (!plainResult || parameters.length > 6 || !parameters.every((type) => PLAIN.includes(type))) return null;
  const { calls, status } = thread;
  const slow = checked(binding);
  return (a, b, c, d, e, f) => {
    if (status.checks !== 0 || !owner.live) return slow(a, b, c, d, e, f);
    try {
      const value = target(a, b, c, d, e, f);
      return unsigned ? (value as number) >>> 0 : value;
    } catch (error) {
      throw calls.recover(error);
    }
  };
}
